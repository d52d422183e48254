"""Figures of the table of points. Checking figure tables does not load matplotlib."""
