"""Two decoders of a user's never share a row, and their errors show where they were raised."""

import dataclasses
import functools
import importlib
import json
import os
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import sinter

from vibe_sinter import run_experiment
from vibe_sinter.collection.config.decoder_state import settings_of
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.libraries import library_of, warn_of_edited_decoders
from vibe_sinter.collection.workers.worker import Batch, run_work
from vibe_sinter.rare.replicas import Replica
from vibe_sinter.storage.folder import read_folder, select_results
from vibe_sinter.storage.identity import Identity
from vibe_sinter.storage.journal import open_journal

GRID = {"families": "surface", "distances": 3, "noise": "uniform", "p": 0.001}
REPLICAS = Path(__file__).parent / "estimates1" / "estimates.jsonl"


class Mine(sinter.Decoder):
    def __init__(self, **attributes):
        vars(self).update(attributes)


@dataclasses.dataclass(slots=True)
class Slotted:
    _depth: int

    def compile_decoder_for_dem(self, *, dem): ...


def made_with(depth):
    class Local(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            return depth

    return Local()


def tesseract(beam):
    decoder = pytest.importorskip("tesseract_decoder").TesseractSinterDecoder()
    decoder.det_beam = beam
    return decoder


def looped(depth):
    return Mine(helper=(helper := Mine(depth=depth)), again=vars(helper).setdefault("me", helper))


def study(*decoders):
    return {"grid": GRID | {"decoders": list(decoders), "budget": {"shots": 9}}}


def points_of(*decoders):
    return load_experiment(study(*decoders)).points


VARIANTS = {
    "dict": lambda n: Mine(options={"blind": n}),
    "dict key": lambda n: Mine(options={[1, "1"][n - 1]: 0}),
    "none": lambda n: Mine(options=[None, {}][n - 1]),
    "list": lambda n: Mine(order=[*range(500), n]),
    "set": lambda n: Mine(names={"a", "b", "c", str(n)}),
    "array": lambda n: Mine(weights=np.insert(np.zeros(5000), 2500, n)),
    "shape": lambda n: Mine(weights=np.zeros((n, 2 // n))),
    "sparse": lambda n: Mine(checks=scipy.sparse.csr_matrix([[0, n]])),
    "nested": lambda n: Mine(inner=types.SimpleNamespace(inner=Mine(_depth=n))),
    "cycle": looped,
    "private": lambda n: Mine(_depth=n),
    "slots": Slotted,
    "path": lambda n: Mine(weights=Path(f"{n}.npy")),
    "function": lambda n: Mine(rule=[np.max, np.min][n - 1]),
    "lambda": lambda n: Mine(rule=[lambda x: x + 1, lambda x: x - 1][n - 1]),
    "closure": lambda n: Mine(rule=lambda: n),
    "partial": lambda n: Mine(rule=functools.partial(max, n)),
    "class constant": lambda n: type("Mine", (Mine,), {"depth": n})(),
    "class from a function": made_with,
    "compiled class": tesseract,
}


@pytest.mark.parametrize("make", VARIANTS.values(), ids=VARIANTS)
def test_decoders_share_a_row_only_if_they_are_alike(make):
    [one], [again], [other] = (points_of(make(n)) for n in (1, 1, 2))
    assert one.strong_id == again.strong_id != other.strong_id
    assert json.loads(json.dumps(one.metadata)) == one.metadata


# The body of a script whose `Mine` answers by N, through something that it does not hold itself.
READERS = {
    "number": "DEPTH = N\ndef f(): return DEPTH",
    "dict": "CONFIG = {'depth': N}\ndef f(): return CONFIG['depth']",
    "array": "import numpy\nW = numpy.full(3, N)\ndef f(): return [W[i] for i in range(3)]",
    "beside a lock": "import threading\nC = [threading.Lock(), N]\ndef f(): return C[1]",
    "default": "def f(depth=N): return depth",
    "keyword default": "def f(*, depth=N): return depth",
    "closure": "def make(n): return lambda: n\nf = make(N)",
    "chosen function": "def a(): 1\ndef b(): 2\nf = [a, b][N - 1]",
    "chosen lambda": "f = [lambda: 1, lambda: 2][N - 1]",
    "cached function": "import functools\n@functools.cache\ndef f(): return N",
    "helper's constant": "class f:\n depth = N",
    "helper's constructor": "class f:\n def __init__(self): self.depth = N",
    "helper's base": "class B:\n @property\n def depth(self): return N\nclass f(B): ...",
    "static method": "class f:\n @staticmethod\n def depth(): return N",
    "private constant": "Mine._depth = N",
    "held object": "class H:\n def go(self): return N\nMine.__getstate__ = lambda s: H()",
    "module": "import types\nm = types.ModuleType('mine')\nm.DEPTH = N\ndef f(): return m.DEPTH",
}


def scripted(body, **names):
    names["__name__"] = "__main__"
    exec(f"class Mine:\n def compile_decoder_for_dem(self, *, dem): return f()\n{body}", names)
    return names["Mine"]()


@pytest.mark.parametrize("body", READERS.values(), ids=READERS)
def test_state_outside_the_decoder_sets_it_apart_too(body):
    one, again, other = (settings_of(scripted(body, N=n)) for n in (1, 1, 2))
    assert one == again != other


def test_code_and_globals_that_it_never_reads_are_no_settings():
    body = "import numpy\nfrom math import log\ndef f(): return log(numpy.ones(3).size)"
    assert settings_of(scripted(body, size=1, dem=2)) == {}


def test_a_worker_warns_if_its_module_lacks_a_change(tmp_path, monkeypatch, caplog):
    (tmp_path / "lab_decoder.py").write_text(
        "from collection.toys import ToyDecoder\nCONFIG = {'refusal': ''}\n"
        "class Mine:\n depth = 1\n def compile_decoder_for_dem(self, *, dem):\n"
        "  return ToyDecoder(**CONFIG).compile_decoder_for_dem(dem=dem)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("lab_decoder")
    changes = [
        lambda patch: None,
        lambda patch: patch.setitem(module.CONFIG, "refusal", "No."),
        lambda patch: patch.setattr(module.Mine, "depth", 2),
    ]
    warnings = []
    for change in changes:
        with monkeypatch.context() as patch:  # which leaves the module as a worker finds it
            change(patch)
            [point] = points_of(module.Mine())
        run_work(Batch(point, seed=1, shots=1, failures=1, seconds=1))
        warnings.append(caplog.text.count("import the module of Mine afresh"))
    assert warnings == [0, 1, 2]


def test_small_settings_can_be_read_and_the_digests_never_change():
    decoder = Mine(depth=2, options={"blind": True}, order=(1, 2), weights=np.ones(3), _seed=4)
    assert settings_of(decoder) == {
        "depth": 2,
        "options": {"blind": True},
        "order": [1, 2],
        "weights": "ndarray e57ce6a89c",
        "state": "20a19f9b32",
    }
    assert settings_of(scripted(READERS["dict"], N=1)) == {"_globals": "b90bdee495"}
    assert settings_of(tesseract(7))["det_beam"] == 7


def test_another_process_finds_the_same_settings():
    program = """
import logging, numpy
from vibe_sinter.collection.config.decoder_state import settings_of
class Mine:
    def __init__(self):
        self.names, self.rule = set("abcdefgh"), lambda name: name in {"x", "y", "z"}
        self.rng, self._log = numpy.random.default_rng(), logging.getLogger("mine")
    def decode(self):
        return [name for name in NAMES if name in MORE]
NAMES, MORE = set("ijklmnop"), {"q": object()}
print(settings_of(Mine()))
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", "\n" * seed + program],
            env=os.environ | {"PYTHONHASHSEED": str(seed)},
        )
        for seed in (1, 2)
    )
    assert first == second


def test_what_is_not_pickled_is_no_setting():
    class Cached(Mine):
        def __getstate__(self):
            return {"depth": self.depth}

    assert settings_of(Cached(depth=1, _cache={1: 2})) == {"depth": 1}


def test_two_classes_of_one_name_are_refused():
    with pytest.raises(ValueError, match="both named Mine"):
        points_of(Mine(), type("Mine", (Mine,), {})())


def test_a_changed_global_constant_is_noticed(caplog):
    names = {"__name__": "notebook", "DEPTH": 1}
    exec("class Mine:\n def compile_decoder_for_dem(self, *, dem): return DEPTH", names)
    [point] = points_of(names["Mine"]())
    now = library_of(point)
    warn_of_edited_decoders([point], {point.strong_id: {now, now.rpartition(" ")[0]}})
    assert not caplog.text
    names["DEPTH"] = 2
    warn_of_edited_decoders([point], {point.strong_id: {now}})
    assert "come from other code" in caplog.text


@pytest.fixture
def earlier(tmp_path):
    """A folder as version 0.2.0 left it for `Mine(depth=1, options=...)`."""
    [point] = points_of(Mine())
    old = Identity("Mine", point.metadata | {"settings": {"depth": 1}})
    replica = Replica.from_json(json.loads(REPLICAS.read_text().splitlines()[0])["replica"])
    with open_journal(tmp_path) as journal:
        journal.append([old.row(sinter.AnonTaskStats(shots=7))])
        journal.append_replica(old, replica, None)
    return tmp_path


def found(folder, *decoders):
    results = select_results(points_of(*decoders), read_folder(folder))
    return [row.shots for row in results.counts], [len(e.replicas) for e in results.estimates]


def test_stored_results_go_to_the_first_variant_that_runs(earlier, caplog):
    mine, other = Mine(depth=1, options={"a": 1}), Mine(depth=1, options={"a": 2})
    assert found(earlier, mine) == ([7], [1])
    assert "do not record its options. They are taken" in caplog.text
    with open_journal(earlier, points_of(mine)):
        pass
    assert (found(earlier, mine), found(earlier, other)) == (([7], [1]), ([], []))


def test_stored_results_that_could_be_of_two_variants_go_to_neither(earlier, caplog):
    variants = Mine(depth=1, options={"a": 1}), Mine(depth=1, options={"a": 2})
    with open_journal(earlier, points_of(*variants)):
        assert found(earlier, *variants) == ([], [])
    assert "count for none" in caplog.text
    assert found(earlier, variants[0], Mine(depth=1)) == found(earlier, Mine(depth=1)) == ([7], [1])


def test_rows_without_globals_go_to_the_first_values_that_run(tmp_path, caplog):
    def mine(n, **attributes):
        vars(decoder := scripted(READERS["dict"], N=n)).update(attributes)
        return decoder

    [point] = points_of(mine(1))
    with open_journal(tmp_path) as journal:
        for shots, more in ((7, {}), (8, {"settings": {"order": [1]}})):
            labels = {key: value for key, value in point.metadata.items() if key != "settings"}
            journal.append([Identity("Mine", labels | more).row(sinter.AnonTaskStats(shots))])
    assert found(tmp_path, mine(1), mine(2)) == ([], [])
    with open_journal(tmp_path, points_of(mine(1), mine(1, order=[1]))):
        assert "do not record its _globals. They are taken" in caplog.text
    assert found(tmp_path, mine(1), mine(1, order=[1])) == ([7, 8], [])
    assert found(tmp_path, mine(2), mine(2, order=[1])) == ([], [])


def test_an_error_shows_the_users_function_and_line(tmp_path, monkeypatch):
    class Unfinished(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            return self.look_up()

        def look_up(self):
            raise NotImplementedError("weights")

    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])  # a Path, as notebooks often add
    with pytest.raises(ValueError, match="NotImplementedError: weights") as raised:
        run_experiment(study(Unfinished()), out=tmp_path, workers=1)
    line = Unfinished.look_up.__code__.co_firstlineno + 1
    assert f'{__file__}", line {line}, in look_up' in str(raised.value)
    assert "adapter.py" not in str(raised.value)
