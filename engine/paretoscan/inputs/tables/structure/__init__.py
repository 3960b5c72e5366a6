"""How a table is arranged: its columns, its layout and its totals."""
