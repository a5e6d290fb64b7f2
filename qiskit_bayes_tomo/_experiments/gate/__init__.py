"""The experiment that repeats a gate, and its analysis."""
