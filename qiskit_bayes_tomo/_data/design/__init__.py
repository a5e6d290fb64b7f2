"""Choosing which settings to measure."""
