"""Jobs, their runs and their signals."""
