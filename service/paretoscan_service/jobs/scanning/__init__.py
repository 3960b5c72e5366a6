"""Jobs and their runs: planning, the queue, the workers and the stored results."""
