"""Failure rates too small to count, from an error model and a decode function alone."""
