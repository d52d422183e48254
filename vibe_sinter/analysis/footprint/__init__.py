"""The qubits that a target rate needs, from the points of one curve."""
