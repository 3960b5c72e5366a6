"""Signals: significant clusters followed from run to run."""
