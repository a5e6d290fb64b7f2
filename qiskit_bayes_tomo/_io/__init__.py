"""From files and Qiskit objects to data."""
