"""Cutting large images, stacking small ones, moving them to a GPU, and the Dask graph."""
