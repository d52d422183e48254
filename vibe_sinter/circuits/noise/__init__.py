"""Noise models, and the transpiling that some of them need."""
