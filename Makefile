PYTHON ?= python3

# The conda environment of environment.yml is used when it is active; otherwise make builds .venv.
ifeq ($(notdir $(CONDA_DEFAULT_ENV)),harq)
PY := "$(CONDA_PREFIX)/bin/python"
SETUP :=
else
PY := .venv/bin/python
SETUP := .venv/ready
endif

# Paths reach the scripts through the environment, so neither make nor a shell interprets them.
override PARAMS := $(value PARAMS)
override OUT := $(value OUT)
export PARAMS OUT

# The matrices are tiny, so more threads only get in each other's way.
export OPENBLAS_NUM_THREADS := 1
export OMP_NUM_THREADS := 1

.PHONY: help figures design lab test test-slow lint notebooks bench lock

help:  ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1	/p' Makefile | awk -F'	' '{printf "make %-10s %s\n", $$1, $$2}'

figures: $(SETUP)  ## redraw the paper's eight figures; PARAMS=my.yaml OUT=folder for your own
	@$(PY) -m scripts.figures

design: $(SETUP)  ## size your own link: PARAMS=examples/link.yaml OUT=folder
	@$(PY) -m scripts.design

lab: $(SETUP)  ## open the notebooks in JupyterLab
	$(PY) -m jupyterlab notebooks/00_overview.ipynb --ServerApp.root_dir=. --allow-root

test: $(SETUP)  ## run the tests and doctests, and check every notebook's stored output
	$(PY) -m pytest -q -n 2 --dist loadgroup --nbval --nbval-current-env -m "not slow" \
		--ignore tests/released harq tests notebooks README.md

test-slow: $(SETUP)  ## run the tests that take too long for `make test`
	$(PY) -m pytest -q -n 2 -m slow tests

lint: $(SETUP)  ## run ruff and mypy
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

notebooks: $(SETUP)  ## run every notebook and store its output
	@$(PY) -m scripts.refresh

bench: $(SETUP)  ## compare the solvers with SLSQP, Bonmin and differential evolution
	$(PY) -m pip install --quiet --disable-pip-version-check -c requirements.lock -e ".[bench]"
	$(PY) -m tests.benchmark

lock:  ## pin the dependencies of pyproject.toml again (needs uv)
	uv pip compile pyproject.toml --extra notebooks --extra test --universal --python-version 3.11 \
		--quiet --no-annotate --custom-compile-command "make lock" -o requirements.lock

.venv/ready: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		f"harq needs Python 3.11 or later, not {sys.version.split()[0]}: add PYTHON=python3.11")'
	@echo "Setting up .venv, which takes a minute or two the first time"
	@$(PYTHON) -m venv .venv
	@$(PY) -m pip install --quiet --disable-pip-version-check -r requirements.lock -e .
	@touch $@
