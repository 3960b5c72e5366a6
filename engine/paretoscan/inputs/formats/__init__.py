"""Any file as a grid of text."""
