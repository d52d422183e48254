"""Logical circuits on patches of colour code or surface code."""
