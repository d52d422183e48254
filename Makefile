# Each target sets up .venv as far as it needs. `make collect TIME=8h` samples for longer.
PYTHON ?= python3
TIME ?= 1h
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install --quiet
PAPER := headline superdense xyz bell-flagged tri-optimal midout footprints appendix-rates \
	appendix-footprints xyz-readings sizing
TESSERACT = $(shell grep -o 'tesseract-decoder[^"]*' pyproject.toml)

.PHONY: quick test pytest lint figures collect circuits bench

quick: .venv/installed
	$(BIN)/vibe-sinter run quick --out out

# Side by side, since lint alone would leave a core idle.
test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: .venv/installed-dev
	$(BIN)/pytest -q -rfEs --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: .venv/installed
	$(BIN)/vibe-sinter plot $(PAPER) clusters codes teraquop logic gates cultivation --out results
	$(BIN)/python -m benchmarks.paper

collect: .venv/installed
	$(BIN)/vibe-sinter run $(PAPER) claims clusters --out results --no-figures --time $(TIME)

circuits: .venv/installed
	$(BIN)/vibe-sinter circuits --out circuits/all

bench: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/resources.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[dev]'
	$(INSTALL) --no-compile --only-binary tesseract-decoder '$(TESSERACT)' \
		|| echo "Tesseract could not be installed, so the tests that need it will be skipped."
	touch $@ .venv/installed
