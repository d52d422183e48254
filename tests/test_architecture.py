"""The code is as docs/architecture.md says."""

import ast
import collections
import graphlib
import re
import sys
from pathlib import Path

import stim
from collection.toys import ToyDecoder, toy_point

import vibe_sinter
from vibe_sinter.collection.workers.worker import Batch, run_work

PACKAGE = Path(vibe_sinter.__file__).parent
PAGE = (PACKAGE.parent / "docs" / "architecture.md").read_text("utf-8")
HELPERS = {"arrays", "checks", "messages", "text_files", "version"}
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("[!.]*.py")
}


def imports_of(path):
    """The modules that it imports anywhere: at the top, in a function or for its annotations."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                top, *parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if top == "vibe_sinter":
                    package = parts[:-1]
                    readings = parts, [*parts, "__init__"], package, [*package, "__init__"]
                    yield next(tuple(each) for each in readings if tuple(each) in MODULES)


IMPORTS = [(module, used) for module, path in MODULES.items() for used in imports_of(path)]


def test_a_folder_imports_only_what_the_page_lists():
    rows = re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", PAGE.split("\n## ")[1], re.MULTILINE)
    listed = {folder: set(re.findall(r"`(\w+)`", others)) for folder, others in rows}
    assert listed.keys() == {module[0] for module in MODULES if module[1:]} - {"cli"}
    for name, allowed in (listed | dict.fromkeys(HELPERS, frozenset())).items():
        used = {used[0] for module, used in IMPORTS if module[0] == name}
        assert used - HELPERS - {name} == allowed, name
    assert {module[0] for module, used in IMPORTS if used[0] == "cli"} == {"cli", "__main__"}


def test_imports_run_one_way_among_the_modules_and_folders_of_each_folder():
    graph = collections.defaultdict(set)
    for module, used in IMPORTS:
        depth = next(n for n in range(1, len(module) + 1) if module[:n] != used[:n])
        if module[0] == used[0] == "circuits":  # families/ has patches, of which logic/ is built
            depth = None
        graph[module[:depth]].add(used[:depth])
    assert len(graph) > 100
    graphlib.TopologicalSorter(graph).prepare()  # names any circle


def test_a_run_calls_each_of_the_ten_steps(tmp_path):
    steps = re.findall(r"^\| \d+ \| `(\S+)` \| `(\S+)` \|", PAGE, re.MULTILINE)
    circuit = stim.Circuit("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    study = {"grid": {"circuits": circuit, "decoders": ToyDecoder()}, "budget": {"shots": 10}}
    run_experiment, _ = vibe_sinter.run_experiment, vibe_sinter.load_results  # imported unwatched
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code))
    try:
        run_experiment(study, out=tmp_path, workers=1)
        run_work(Batch(toy_point(), seed=1, shots=10, failures=10, seconds=1))  # as its worker did
    finally:
        sys.setprofile(None)
    assert 0 < len(steps) <= 10
    places = {(code.co_filename, code.co_qualname) for code in called}
    assert [step for step in steps if (str(PACKAGE / step[0]), step[1]) not in places] == []
