"""Headings and cells as they are written, before any option says how to take them."""
