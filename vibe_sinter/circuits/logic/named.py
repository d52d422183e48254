"""Logical circuits that an experiment can ask for by name.

Each runs its gate twice side by side, on X eigenstates and on Z eigenstates, so that every logical
Pauli error is seen. Stored results know a circuit by its text, so the text must never change.
"""

NAMED_LOGIC = {
    # Control, spare and target are patches 0, 1 and 2, and again 3, 4 and 5.
    "cx_surgery": """
RX 0 1 2 4
R 3 5
MZZ 0 1 3 4
MXX 1 2 4 5
TICK
MX 0 2
M 1 3 4 5
""",
    "cx_transversal": """
RX 0 1
R 2 3
CX 0 1 2 3
MX 0 1
M 2 3
""",
}
