PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test slow-test lint docs old-gymnasium lowest libraries

demo: .venv/has-train
	$(BIN)/pinch-env demo

test: .venv/has-dev
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 -m 'not slow'

slow-test: .venv/has-dev
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 -m slow

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site, in site/html. It runs the tutorial, and a warning is an error.
docs: .venv/has-docs
	$(BIN)/python scripts/build_site.py

# The code that meets Gymnasium, on the oldest release that it supports.
old-gymnasium: export PYTHONPATH := $(CURDIR)/.venv/old-gymnasium
old-gymnasium: .venv/has-dev
	$(BIN)/pip install --quiet --no-deps --upgrade --target "$$PYTHONPATH" gymnasium==1.2.2
	$(BIN)/python -c 'import gymnasium; assert gymnasium.__version__ == "1.2.2"'
	$(BIN)/pytest --quiet tests/env/envs tests/env/simulation/test_slots.py

# The tests on the lowest version of every dependency that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) scripts/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --constraint .venv-lowest/constraints.txt --editable '.[train,ray,dev]'
	.venv-lowest/bin/pytest --quiet --numprocesses auto --maxprocesses 4

# Each file of examples/libraries, with the real library.
libraries:
	$(PYTHON) -m venv .venv-libraries
	.venv-libraries/bin/pip install --editable '.[train]' --requirement scripts/other_libraries.txt
	.venv-libraries/bin/python scripts/run_other_libraries.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pinch-env needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-train: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[train]'
	touch $@

.venv/has-docs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[train,docs]'
	touch $@ .venv/has-train

.venv/has-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[train,ray,dev]'
	touch $@ .venv/has-train
