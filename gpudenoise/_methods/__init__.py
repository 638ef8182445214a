"""One module per published method, each written over the Backend protocol."""
