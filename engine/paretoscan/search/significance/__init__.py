"""Null distributions, their cache, and p-values."""
