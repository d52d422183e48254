"""The gate schedule of Shutty's 4.8.8 circuit (arXiv:2609.21376), as a bulk rule and its edges.

An ancilla's timeline is its basis, and then a letter for each of the twelve CX layers:

    R L U D   a CX from the ancilla to its neighbour on the right, on the left, above or below
    u d       a CX onto the ancilla from the data qubit above or below it
    .         neither, though another ancilla may act on it

The rows of ancillas, counted from the bottom, are of two kinds in turn. Each kind repeats four
timelines, and has others at its two ends. The code's left corner is at the middle row.
"""

import itertools

LAYERS = 12

_FLAG = "Z ............"

# Each of these is a pair: for the even rows, and for the odd. A list runs from left to right.
_BULK = (  # ends where the right end begins
    ["X R.DU...LudLR", "Z ...URDd.uR..", "X RULD.R.Ld.uR", "Z .RUDR.L.du.."],
    ["Z ...DRUu.dR..", "X RDLU.R.Lu.dR", "Z .RDUR.L.ud..", "X R.UD...LduLR"],
)
_RIGHT_END = (
    ["X R.UD...LduLR", "Z ..D.U.RduR..", "X RL.DUL.u..dR", _FLAG],
    ["Z ..UD...RduR.", "X RLUDL.d..u.R", "Z .RDUR.u..d..", "Z ..UD.LdLduLu"],
)
_LOWER_LEFT_END = (
    ["X RU....u.R...", "Z .UR..Ru.....", "X R..UD..LudLR"],
    ["Z ..D.U....du.", "X L..DRUu.dR.L"],
)
_UPPER_LEFT_END = (
    ["Z ....DUu....d", "X L..URDd.uRL."],
    ["X DR.....dR...", "Z ..DR..R..d..", "X R...DU.LduLR", "Z ...URDd.uR.."],
)

# At each corner of the code, the left ends of the nearest rows, from the lowest up.
_BOTTOM_CORNER = [
    ["X RU....u.R...", "Z .RU.Ru......", "X R.DU...LduLR", "Z ...UD.RudR..", "X .LRDUL.ud..R"],
    ["Z ..D.U....du.", "X L..DU.Rd.uRL", "X RLU.DL.d.u.R"],
]
_LEFT_CORNER = [
    ["Z ..D.Udu....."],
    ["Z .DU.....ud..", "X L..DRUd.uRL."],
    ["X R......D.dR.", "Z .RD.R....d..", "X R.UD.L..duRL", "Z ...URDd.uR.."],
]
_TOP_CORNER = [
    [
        *("X DR.....dR...", "Z ..DR..R..d..", "X R...DU.LudLR", "Z ..UD..RduR.."),
        *("X RL.ULD.du..R", "Z .RUDR.u..d..", "Z ..DU.LdLduLu"),
    ],
    ["Z .U....Dd.u..", "X L.UD...RduRL", "X .LURLDd.u..R"],
    ["Z ..D....RdR.d", "X L..LRD....dR", "Z .....D..Udu."],
]

# In the two smallest codes the corners overlap. These are left ends again, by distance and row.
_SMALL_CODES = {
    3: {
        0: ["Z ..UDd..u....", "X L.UD..RduRL.", "X RL.ULD.u..dR", _FLAG],
        1: ["Z .D...RdRd...", "X L.LRD....dR.", "Z ....DUu.d..."],
    },
    7: {
        1: ["Z ....UD...du."],
        3: ["X R......D.dR.", "Z .RD.R....d..", "X R.DU.LduL.R.", "Z ..UD..RduR.."],
    },
}


def timelines(distance: int, row: int, length: int) -> list[str]:
    """For the `length` ancillas of a row, from left to right. The distance is 3, 7, 11, ..."""
    kind, middle = row % 2, (distance - 3) // 2
    leftwards = itertools.chain(reversed(_RIGHT_END[kind]), itertools.cycle(reversed(_BULK[kind])))
    line = list(itertools.islice(leftwards, length))[::-1]
    left_ends = [(_LOWER_LEFT_END if row < middle else _UPPER_LEFT_END)[kind]]
    for first, corner in (
        (middle - 1, _LEFT_CORNER),
        (0, _BOTTOM_CORNER),
        (distance - 4, _TOP_CORNER),
    ):
        left_ends += [end for index, end in enumerate(corner, first) if index == row]
    left_ends.append(_SMALL_CODES.get(distance, {}).get(row, []))
    for end in left_ends:
        line[: len(end)] = end
    return line[:length]
