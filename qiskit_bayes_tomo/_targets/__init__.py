"""Circuits and operators as targets, and the checks on their conventions."""
