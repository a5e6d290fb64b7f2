"""What a gate's error is made of, and the fit of a repeated gate.

docs/explanation/processes.md has the method.
"""
