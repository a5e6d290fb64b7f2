"""Longer studies. Each prints its tables and rewrites them in the docs."""
