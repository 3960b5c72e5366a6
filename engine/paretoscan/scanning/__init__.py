"""One scan from end to end, and studies of a method's power."""
