"""Rates, intervals and footprint fits from result rows. Numbers only: nothing here draws."""
