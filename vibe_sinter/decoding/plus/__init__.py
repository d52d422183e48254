"""VibeLSD-plus: a local search gives an answer, and a trellis weighs it against its rival."""
