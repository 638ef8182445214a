"""Reading and writing images with their metadata."""
