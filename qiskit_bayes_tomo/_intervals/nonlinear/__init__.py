"""Intervals for curved functions of a state, from the counts and the posterior's draws."""
