"""Estimates from the counts alone, which no prior can bias."""
