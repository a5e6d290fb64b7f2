"""The analysis of state tomography."""
