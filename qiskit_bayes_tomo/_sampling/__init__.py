"""Priors, Markov chains and their convergence diagnostics."""
