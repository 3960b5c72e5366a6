"""Tests of the map's total. A scan compares places, so a rise in all of them is no cluster."""
