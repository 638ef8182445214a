"""The caller's array: its kind, its axes, its missing pixels, and where the result goes."""
