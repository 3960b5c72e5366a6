"""Tables of counts and line lists. `reader.py` has the steps that every reading takes."""
