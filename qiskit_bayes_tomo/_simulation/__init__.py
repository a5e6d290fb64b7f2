"""Simulated states and simulated measurements of them."""
