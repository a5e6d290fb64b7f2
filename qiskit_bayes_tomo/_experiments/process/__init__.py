"""The analysis of process tomography."""
