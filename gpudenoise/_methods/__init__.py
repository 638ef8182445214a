"""The methods, by family. Each is written over the operations of a backend."""
