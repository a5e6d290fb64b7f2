"""Compiled likelihoods and squared losses of Pauli measurements, with their gradients."""
