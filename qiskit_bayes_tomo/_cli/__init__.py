"""The `qiskit-bayes-tomo` command."""
