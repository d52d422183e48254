"""Logical circuits on colour code patches."""
