PYTHON ?= python3
BIN := .venv/bin
CONDA ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name) 2> /dev/null)))

# The tests of ligands need AmberTools, which comes from conda-forge unless the user has a copy.
ifeq ($(AMBERHOME)$(shell command -v antechamber 2> /dev/null),)
ifneq ($(CONDA),)
export AMBERHOME := $(CURDIR)/.venv/ambertools
test: .venv/ambertools/installed
endif
endif

.PHONY: setup test lint demo

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

.venv/ambertools/installed: | .venv/installed
	$(CONDA) create --quiet --yes --prefix "$(CURDIR)/$(@D)" --override-channels --channel conda-forge ambertools > /dev/null
	touch $@

test: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: setup
	$(BIN)/qtools run tutorials/sn2/campaign.toml --out runs/demo
