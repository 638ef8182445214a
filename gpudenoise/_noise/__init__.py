"""Noise estimators."""
