# A Python that is asked for replaces the one in .venv. Otherwise any will do to look at .venv.
ASKED := $(if $(PYTHON),this-python)
PYTHON ?= $(if $(shell command -v python3),python3,.venv/bin/python)

# An active conda environment is used if it was made from environment.yml, under whatever name.
HAS_PACKAGES := from importlib.util import find_spec; \
	print("yes" * all(map(find_spec, ["harq", "papermill", "nbval", "xdist"])))
CONDA := $(and $(CONDA_PREFIX),$(or $(filter harq,$(notdir $(CONDA_DEFAULT_ENV))), \
	$(if $(ASKED),,$(shell "$$CONDA_PREFIX/bin/python" -I -c '$(HAS_PACKAGES)' 2>/dev/null))))
PY := $(if $(CONDA),"$$CONDA_PREFIX/bin/python",.venv/bin/python)
SETUP := $(if $(CONDA),,.venv/ready)
# Told that make calls it, harq reads the variables, and names make's commands in its messages.
HARQ := exec env HARQ_PROGRAM=make $(PY) -m harq

# Values reach the commands through the environment, so neither make nor a shell interprets them.
$(foreach name,PARAMS OUT ONLY MARGINS PACKETS VERSIONS WORKERS SCHEDULER, \
	$(eval override $(name) := $$(value $(name)))$(eval export $(name)))

# The matrices are tiny, so more threads only get in each other's way.
export OPENBLAS_NUM_THREADS := 1
export OMP_NUM_THREADS := 1

# The tests are assert statements, and matplotlib will not even load with an unknown backend.
unexport PYTHONOPTIMIZE MPLBACKEND

.PHONY: help figures design ldpc book lab test test-slow test-ldpc test-browser lint notebooks \
	counts bench lock .venv/ready

help:  ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1	/p' Makefile | awk -F'	' '{printf "make %-13s %s\n", $$1, $$2}'

figures: $(SETUP)  ## redraw the paper's eight figures; ONLY=3a for one; PARAMS=my.yaml OUT=folder
	@$(HARQ) figures

design: $(SETUP)  ## size your own link: PARAMS=examples/5g.yaml OUT=folder
	@$(HARQ) design

ldpc: $(SETUP)  ## send your link through the real 5G code: PARAMS=my.yaml OUT=folder
	@$(HARQ) ldpc

book:  ## build the notebooks and the docs into a site, in build/book or OUT=folder
	@$(PYTHON) scripts/environment.py .venv-book docs/requirements.lock $(ASKED)
	@HARQ_PROGRAM=make .venv-book/bin/python -m scripts.book

lab: $(SETUP)  ## open the notebooks in JupyterLab
	@$(PY) -m scripts.lab

test: $(SETUP)  ## run the tests and doctests, and check every notebook's stored output
	$(PY) -m pytest -q -n 2 --dist loadgroup --nbval --nbval-current-env -m "not slow" \
		--ignore tests/released harq tests notebooks README.md docs/recipes.md

test-slow: $(SETUP)  ## run the tests that take too long for `make test`
	$(PY) -m pytest -q -n 2 -m slow tests

test-ldpc: $(SETUP)  ## compare the 5G code with Sionna; it installs PyTorch
	@$(PY) scripts/environment.py .venv-ldpc tests/ldpc/requirements.lock this-python
	.venv-ldpc/bin/python -m pytest -q --confcutdir tests/ldpc tests/ldpc/sionna

test-browser: $(SETUP)  ## test the book and notebook 08 in the system's Chromium
	$(PY) -m pip install --quiet --disable-pip-version-check -c requirements.lock playwright==1.66.1
	$(PY) -m pytest -q tests/browser

lint: $(SETUP)  ## run ruff and mypy
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

notebooks: $(SETUP)  ## run every notebook and store its output
	@$(PY) -m scripts.refresh

counts: $(SETUP)  ## count the stored tables through the 5G code again, into figures/counts
	@exec $(PY) -m scripts.counts

bench: $(SETUP)  ## compare the solvers with general optimisers, and the 5G code with Sionna's
	$(PY) -m pip install --quiet --disable-pip-version-check -c requirements.lock casadi==3.8.2
	$(PY) -m tests.benchmark
	$(PY) -m tests.benchmark_radio
	$(PY) -m tests.benchmark_proof
	@$(PY) scripts/environment.py .venv-ldpc tests/ldpc/requirements.lock this-python
	.venv-ldpc/bin/python -m tests.ldpc.benchmark

lock:  ## pin the dependencies of pyproject.toml again (needs uv)
	uv pip compile pyproject.toml --extra notebooks --extra test --extra ldpc --universal \
		--python-version 3.11 --quiet --no-annotate --custom-compile-command "make lock" \
		-o requirements.lock
	uv pip compile pyproject.toml --extra book --universal --python-version 3.11 \
		--quiet --no-annotate --custom-compile-command "make lock" -o docs/requirements.lock
	@# As for macOS, which leaves CUDA out. A build of PyTorch that needs it pins it itself.
	MACOSX_DEPLOYMENT_TARGET=14.0 uv pip compile pyproject.toml --extra ldpc --extra sionna \
		--python-platform macos --python-version 3.11 --quiet --no-annotate \
		--custom-compile-command "make lock" -o tests/ldpc/requirements.lock

.venv/ready:
	@$(PYTHON) scripts/environment.py .venv requirements.lock $(ASKED)
