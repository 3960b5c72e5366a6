"""The searches for models that score a zone by sums of their own, and for several data sets at once."""
