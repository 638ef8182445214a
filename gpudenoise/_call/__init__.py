"""The five steps of a call. Start with run.py."""
