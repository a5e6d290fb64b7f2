"""Counts, expectations and readout models, validated once and immutable afterwards."""
