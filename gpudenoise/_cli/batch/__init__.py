"""What `gpudenoise run` needs: the list of files, the work on each, and spreading it out."""
