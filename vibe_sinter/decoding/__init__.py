"""Error model to check matrix, belief propagation, LSD and the ensembles built on them."""
