"""The experiment for the fidelity of a wide state."""
