"""The formats of astronomy, medicine and electron microscopy, each through its own library."""
