"""What to sample next, and what is left."""
