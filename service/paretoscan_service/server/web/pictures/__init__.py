"""The console's own maps and curves. Those of a single run are the report's."""
