"""Maps and points: from files of shapes and coordinates to regions and links."""
