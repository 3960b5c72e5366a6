"""Judges a scan against its own stream's past, where the null judges it against chance."""
