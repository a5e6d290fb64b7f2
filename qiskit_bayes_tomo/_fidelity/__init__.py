"""The fidelity to a pure target without a fit: plans for measuring it, and its estimate."""
