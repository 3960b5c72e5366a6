"""Holds sessions to some regions and streams, so that no handler, page or alert has to remember them.

`rows` says which rows exist for a limited reader, and `cuts` what is left of each. `sessions` applies both.
"""
