"""Follows a page of the manual as its reader would, one example after another, on small budgets.

A block whose first line is a comment such as `# study.toml` is saved under that name. Every TOML
block is a whole experiment, and is run.
"""

import ast
import contextlib
import glob
import io
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import pytest
import stim
from inline_pool import InlinePool
from matplotlib import pyplot
from matplotlib.figure import Figure

import vibe_sinter
from vibe_sinter.cli.main import main

ROOT = Path(__file__).parents[1]
SIZING = tomllib.loads((ROOT / "experiments" / "sizing.toml").read_text("utf-8"))
SAVE = Figure.savefig
NOT_EXAMPLES = {"", "text", "mermaid"}
CAPS = {
    "max_shots": 32,
    "shots": 1000,
    "failures": 20,
    "seconds": 0.2,
    "processes": 1,
    "workers": 1,
}
STUDY = """
[[grid]]
families = "surface"
distances = 3
noise = "uniform"
p = 0.01
decoders = "pymatching"
budget = { shots = 1000 }
"""


def blocks(page):
    """Each fenced block's language and text."""
    return re.findall(
        r"^ *```(\w*)\n(.*?)^ *```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def shrunk(text):
    """Caps each budget, whether it is written as a flag, a keyword, or a key of TOML or a dict.

    Of a grid's distances, it keeps the first.
    """

    def capped(match):
        return f"{match[1]}{min(ast.literal_eval(match[3]), CAPS[match[2]])}"

    text = re.sub(r"(--distances \d+)( \d+)+", r"\1", text)
    text = re.sub(r"(distances = \[\d+)(, \d+)+", r"\1", text)
    return re.sub(rf"""(({"|".join(CAPS)})(?:": | = |=| ))(\d[\d_.e]*)""", capped, text)


def recipe(*arguments):
    """A make target's own commands, without those that set up .venv."""
    ready = ["--assume-old=.venv/installed", "--assume-old=.venv/installed-dev"]
    command = ["make", "--dry-run", "--no-print-directory", *ready, *arguments]
    return subprocess.check_output(command, cwd=ROOT, text=True).replace(".venv/bin/", "")


class Reader(contextlib.ExitStack):
    """Works in a copy of the checkout, which also has the files that the pages call "yours".

    Rendering figures and starting workers would be most of the cost, so each is done on request.
    """

    def __init__(self, folder, renders=False, starts_workers=False):
        super().__init__()
        self.renders, self.starts_workers, self.figures = renders, starts_workers, {}
        self.folder, self.names = folder, {"__name__": "__main__"}
        self.output = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
        for name in ("circuits", "results"):
            shutil.copytree(ROOT / name, folder / name, ignore=lambda *_: ["all", "figures"])
        (folder / "study.toml").write_text(STUDY)
        for d in (3, 5, 7):
            noise = {"after_clifford_depolarization": 0.05, "before_measure_flip_probability": 0.05}
            mine = stim.Circuit.generated("repetition_code:memory", distance=d, rounds=d, **noise)
            mine.to_file(folder / f"mine-{d}.stim")
        with socket.create_server(("127.0.0.1", 0)) as unused:
            self.port = unused.getsockname()[1]  # in place of Dask's usual one, which may be taken

    def __enter__(self):
        self.enter_context(contextlib.redirect_stdout(self.output))
        self.patch = patch = self.enter_context(pytest.MonkeyPatch.context())
        patch.chdir(self.folder)
        patch.setenv("PATH", os.fspath(Path(sys.executable).parent), prepend=os.pathsep)
        patch.setattr(sys, "path", list(sys.path))
        # No SLURM here: its cluster is the one that the page has started on this machine.
        cluster = types.SimpleNamespace(
            scheduler_address=f"tcp://127.0.0.1:{self.port}", scale=lambda jobs: None
        )
        jobqueue = types.SimpleNamespace(SLURMCluster=lambda **_: contextlib.nullcontext(cluster))
        patch.setitem(sys.modules, "dask_jobqueue", jobqueue)
        run = vibe_sinter.run_experiment
        patch.setattr(
            vibe_sinter,
            "run_experiment",
            lambda source, **more: run(source, **more, **_one_worker(more)),
        )
        if not self.starts_workers:
            patch.setattr("vibe_sinter.running.LocalPool", InlinePool)
        patch.setattr(Figure, "savefig", lambda *arguments, **more: self._save(*arguments, **more))
        pyplot.switch_backend("agg")
        self.callback(pyplot.close, "all")
        return self

    @property
    def printed(self):
        return self.output.buffer.getvalue().decode()

    def follow(self, page):
        experiments = []
        for place, (language, text) in enumerate(blocks(page)):
            named = re.match(r"# (\S+\.(?:py|toml))\n", text)
            name, text = named[1] if named else f"block-{place}.{language}", shrunk(text)
            if named or language == "toml":
                Path(name).write_text(text, "utf-8")
            if language == "toml":
                is_run_by_page = f"vibe-sinter run {name}" in page.read_text("utf-8")
                experiments += [] if is_run_by_page else [name]
            elif language == "python":
                exec(compile(text, f"{page.name}, block {place}", "exec"), self.names)
            elif language == "sh":
                self.shell(text)
            else:
                assert language in NOT_EXAMPLES, f"Nothing runs a block of {language}."
        if experiments:
            self.vibe_sinter("run", *experiments)

    def shell(self, script):
        script = script.replace("\\\n", "").replace("8786", str(self.port))
        for line in script.splitlines():
            match shlex.split(line, comments=True):
                case [] | ["make", "test" | "lint"]:  # which is what is running now
                    pass
                case ["make", *arguments]:
                    self.shell(recipe(*arguments))
                case ["pip", "install", what]:
                    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
                    assert {*re.findall(r"\w+", what)} <= {*project["optional-dependencies"]}
                case ["export", *variables]:
                    for variable in variables:
                        self.patch.setenv(*variable.split("=", 1))
                case ["python", "-m", "benchmarks.paper"]:
                    pass  # its own test compares all that it writes with the committed files
                case ["python", program, *sections] if program.startswith("benchmarks/"):
                    check_benchmark(program, sections)  # test_benchmarks.py runs them, shortened
                case [*words, "&"]:
                    process = self.enter_context(subprocess.Popen(words))
                    self.callback(process.terminate)
                case ["vibe-sinter", *words] if not {"|", ">", "<", "&&"} & {*words}:
                    self.vibe_sinter(*(f for w in words for f in sorted(glob.glob(w)) or [w]))
                case _:
                    print(subprocess.check_output(["bash", "-ec", line], text=True, timeout=300))

    def vibe_sinter(self, *words):
        """In this process, which saves importing the package for each command."""
        words = list(words)
        if words[0] == "run":
            if words[1] == "quick":  # small enough to sample whole
                words[1] = "quick.toml"
                Path(words[1]).write_text(shrunk((ROOT / "experiments" / words[1]).read_text()))
            words += [] if "--scheduler" in words else ["--workers", "1"]
            words += [] if words[1].endswith(".toml") else ["--time", "1s"]
        assert main(words) == 0, words

    def _save(self, figure, file, **options):
        if isinstance(file, str):
            self.figures[file] = figure
        is_in_readme = figure.get_suptitle() == SIZING["figure"][0]["title"]
        if self.renders or (is_in_readme and options.get("format") == "png"):
            SAVE(figure, file, **options)
        elif not hasattr(file, "write"):
            Path(file).touch()


def _one_worker(arguments):
    return {} if {"scheduler", "workers"} & {*arguments} else {"workers": 1}


def check_benchmark(program, sections):
    source = (ROOT / program).read_text("utf-8")
    for word in sections:
        assert f'"{word}"' in source or f"def {word}(" in source or word[0].isdigit(), word
