"""From the data to chains that are in equilibrium, at a settled rank, and tuned."""
