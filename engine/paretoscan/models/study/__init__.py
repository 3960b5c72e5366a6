"""From tables of cases and people to the arrays that a scan works on."""
