PYTHON ?= python3
WHICH := not slow
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: lab apps test test-all lint bench site

lab: .venv/ready
	$(BIN)/qalab lab $(OPTIONS)

apps: .venv/ready
	$(BIN)/qalab apps $(OPTIONS)

# The kernels are compiled first, or else every test process would compile them for itself.
test: .venv/ready-to-test
	$(BIN)/python -m qalab.lab.warm
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile -m '$(WHICH)' $(OPTIONS)

test-all:
	$(MAKE) test WHICH=

lint: .venv/ready-to-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: .venv/ready-to-test
	$(BIN)/python ci/benchmarks/all.py $(OPTIONS)

site: .venv/ready-for-site
	$(BIN)/python -m qalab.lab.warm
	$(BIN)/python docs/site/build.py $(OPTIONS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qalab needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install $(if $(PINS),--constraint $(PINS)) --editable .
	touch $@

.venv/ready-for-site: pyproject.toml $(PINS) | $(BIN)/python
	$(BIN)/python -m pip install $(if $(PINS),--constraint $(PINS)) --editable '.[site,ocean]'
	touch $@ .venv/ready

.venv/ready-to-test: pyproject.toml $(PINS) | $(BIN)/python
	$(BIN)/python -m pip install $(if $(PINS),--constraint $(PINS)) --editable '.[dev]'
	touch $@ .venv/ready
