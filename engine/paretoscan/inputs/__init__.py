"""Readers of maps, tables and points, as agencies publish them.

A file becomes a grid of `texts` in `formats`. `values` parses its cells as the `options` say. From those,
`geography` makes maps and points, and `tables` makes counts. `satscan` turns a parameter file into such files
and options. A file is refused for its bad rows (`faults`), its doubts (`questions`) or its size (`limits`).
"""
