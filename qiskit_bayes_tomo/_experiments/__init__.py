"""The Qiskit Experiments classes. Nothing else imports `qiskit_experiments`."""
