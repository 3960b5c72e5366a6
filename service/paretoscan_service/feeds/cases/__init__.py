"""Single cases: their versions, the cases of a cluster, rows that were set aside, and erasure."""
