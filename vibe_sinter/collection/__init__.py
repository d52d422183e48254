"""From an experiment file to a results CSV: points, batches, and the workers that run them."""
