"""From an experiment file to a results CSV: points, their batches, and the workers that run them."""
