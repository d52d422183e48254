"""However results are handled on their way to a fit, it gives the same answer or a message."""

import math
import random

import pytest
from analysis.made_up import estimate, row
from analysis.test_scaling import over

from vibe_sinter import footprint_table, lambda_table, threshold_table
from vibe_sinter.analysis.frames import frame_of, write_csv
from vibe_sinter.analysis.tabulating import measurements_of

RUNS = 24
LOW_P, TARGET = 0.001, 1e-12
PS = (LOW_P, 0.007, 0.009, 0.011, 0.013)
RULES = (lambda d: d, lambda d: 4, lambda d: d + 2, lambda d: 2 * d - 1, lambda d: d * d // 4 + 3)
NEEDED = {"decoder", "shots", "failures", "d", "r", "q", "p", "c", "b", "noise", "chi"}
NEEDED |= {"rate_per_shot", "rate_per_shot_low", "rate_per_shot_high"}
FITS = {
    "lambda": lambda_table,
    "threshold": lambda results: threshold_table(results, per="round"),
    "qubits": lambda results: footprint_table(results, targets=TARGET),
}


def sampled(threshold, rounds, level=0.002, distances=(3, 5, 7), ps=PS, **labels):
    """The rate per round is level (p / threshold)^((d + 1) / 2), on 2 d² qubits."""
    rows = []
    for d in distances:
        for p in ps:
            own = {"c": "mine", "p": p, "q": 2 * d * d, "r": rounds(d), "observables": 1} | labels
            rate = over(own["r"], level * (p / threshold) ** ((d + 1) / 2))
            if rate < 1e-5:  # as after a pilot that saw nothing
                rows += [row(d, 0, 1000, **own), estimate(d, rate, 1.05, **own)]
            else:
                rows.append(row(d, 10**4, round(10**4 / rate), **own))
    return rows


def truth(threshold):
    distance = 2 * math.log(TARGET / 0.002) / math.log(LOW_P / threshold) - 1
    return {"lambda": threshold / LOW_P, "threshold": threshold, "qubits": 2 * distance**2}


def split(rows, rng):
    for each in rows:
        if getattr(each, "strong_id", None) and rng.random() < 0.5:
            shots, errors = each.shots // 3, each.errors // 2
            yield each.with_edits(shots=shots, errors=errors, seconds=rng.random())
            yield each.with_edits(shots=each.shots - shots, errors=each.errors - errors)
        else:
            yield each


def unrelated(rng, rounds):
    """One curve has the same sizes, so only a label keeps it apart. The other has other rules."""
    label = rng.choice([{"b": "Z"}, {"c": "theirs"}, {"chi": 4}, {"noise": "uniform"}])
    rows = sampled(0.008, rounds, 0.004, ps=[LOW_P], **label)
    for rule in rng.sample(RULES, 2):
        rows += sampled(0.02, rule, distances=(3, 5, 9, 11), ps=[0.005], decoder="other")
    return rows


def answers(results, caplog):
    """For each fit: the numbers that it gives for our decoder, and whether it has a message."""
    for name, fit in FITS.items():
        caplog.clear()
        try:
            table = fit(results).query("decoder == 'vibelsd'")
        except ValueError:
            yield name, [], True
            continue
        if "p" in table and name != "threshold":
            table = table[table.p == LOW_P]
        is_noted = table.note.str.contains("rounds 'r' are unknown|is left out").any()
        yield name, table[name].dropna().tolist(), bool(caplog.records) or is_noted


def test_no_handling_changes_an_answer_in_silence(tmp_path, caplog):
    for seed in range(RUNS):
        rng = random.Random(seed)
        threshold, rounds = rng.uniform(0.0085, 0.0115), rng.choice(RULES)
        rows = sampled(threshold, rounds)
        alone = {name: one for name, (one,), _ in answers(frame_of(measurements_of(rows)), caplog)}
        assert alone == pytest.approx(truth(threshold), rel=0.01)

        rows = list(split(rows + unrelated(rng, rounds), rng))
        table = frame_of(measurements_of(rng.sample(rows, len(rows))))
        spare = [column for column in table if column not in NEEDED and rng.random() < 0.4]
        cut = rng.sample(sorted(NEEDED & {*table}), seed % 3)
        table = table.drop(columns=spare + cut).sample(frac=1, random_state=seed)
        table = table[rng.sample(list(table), len(table.columns))]
        with (path := tmp_path / f"{seed}.csv").open("w") as file:
            write_csv(table, file)
        for name, numbers, has_message in answers(rng.choice([table, path]), caplog):
            is_same = pytest.approx(alone[name], rel=1e-3) in numbers
            assert is_same or (cut and has_message), (seed, name, cut, spare)
