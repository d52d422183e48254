"""How rates scale: with distance (Λ), across the threshold, and with the number of rounds."""
