# Every target builds what it needs in .venv. Choose another interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: setup demo test validate lint docs bench
.DEFAULT_GOAL := setup

setup: .venv/.runtime

demo: .venv/.runtime
	$(BIN)/ems demo --cycles 96

test: .venv/.dev
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

# Whole years against published and measured results.
validate: .venv/.dev
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.runtime
	$(BIN)/python docs/generate.py

# `make bench ONLY="cycle stability"` runs some rows.
bench: .venv/.dev .venv-pypsa/.ready
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "island-ems needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing island-ems into .venv"
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing island-ems and its test tools into .venv"
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/.runtime

# The baseline lives apart: its HiGHS and OR-Tools' cannot share a process, and its packages would swell the daemon.
.venv-pypsa/.ready: constraints.txt
	$(PYTHON) -m venv .venv-pypsa
	.venv-pypsa/bin/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt pypsa psutil
	@touch $@
