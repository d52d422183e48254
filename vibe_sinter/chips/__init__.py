"""Learns a chip's noise from its detection events, and says which part to fix first."""
