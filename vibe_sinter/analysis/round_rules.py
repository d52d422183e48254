"""How rounds follow distance along a curve, such as "d", "4d" or "10"."""

Size = tuple[int | None, int | None]


def round_rules(sizes: set[Size]) -> dict[Size, list[str]]:
    """Rows record rounds but not the rule behind them, so find few rules that cover them all."""
    followers: dict[str, set[Size]] = {}
    preference: dict[str, int] = {}
    for size in sizes:
        for rank, rule in _rules_giving(*size):
            followers.setdefault(rule, set()).add(size)
            preference[rule] = rank
    rules: dict[Size, list[str]] = {}
    while len(rules) < len(sizes):
        rule = min(followers, key=lambda r: (-len(followers[r] - rules.keys()), preference[r], r))
        for size in followers[rule]:
            rules.setdefault(size, []).append(rule)
    return rules


def _rules_giving(distance: int | None, rounds: int | None) -> list[tuple[int, str]]:
    """Each rule that gives these rounds at this distance, with a rank: lower is more usual."""
    if rounds is None:
        return [(0, "")]
    rules = [(1, str(rounds))]
    for rank, offset, suffix in ((0, 0, ""), (2, 1, " + 1"), (2, -1, " - 1")):
        if distance and rounds > offset and (rounds - offset) % distance == 0:
            multiple = (rounds - offset) // distance
            rules.append((rank, f"{multiple if multiple > 1 else ''}d{suffix}"))
    return rules
