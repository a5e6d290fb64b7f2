"""All that depends on the private parts of Qiskit Experiments."""
