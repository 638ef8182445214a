"""The signatures of other packages."""
