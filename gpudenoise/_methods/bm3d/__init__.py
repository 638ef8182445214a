"""BM3D, and the methods that are built on it."""
