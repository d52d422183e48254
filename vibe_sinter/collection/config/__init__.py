"""Reads experiment files, and expands them into points."""
