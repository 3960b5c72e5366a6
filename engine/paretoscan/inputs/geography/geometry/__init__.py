"""Work on shapes and coordinates, whatever file they came from."""
