"""What was measured: the map from a state to the probabilities of its outcomes."""
