"""VibeLSD-plus: BP shortlists columns, LSD gives an answer, and a beam search improves it."""
