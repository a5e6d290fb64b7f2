"""Hamiltonian Monte Carlo: the dynamics, one chain, and chains side by side."""
