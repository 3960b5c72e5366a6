"""Finds zones, judges them against their null, and draws their borders."""
