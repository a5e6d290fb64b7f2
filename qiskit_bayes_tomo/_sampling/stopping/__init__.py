"""Drawing and keeping states until the diagnostics are met."""
