"""Non-local means and its descendants."""
