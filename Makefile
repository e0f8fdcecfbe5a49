# Every target sets up .venv first, with the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv
COLAB_PYTHON ?= 3.13
PYTEST := $(BIN)/pytest -n 2 --dist loadscope --no-loadscope-reorder
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book test lint quick bench soak suites released colab refresh pins clean

book: .venv/book .venv/kernels  ## run the notebooks and build _build/html/index.html
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going
	test -s _build/html/book/simulation.html

test: .venv/dev .venv/book  ## the checks for every change; the page tests need Chromium or Chrome
	$(MAKE) --jobs 2 .venv/kernels lint .venv/lowest/ready
	$(PYTEST) --nbval --nbval-current-env book tests

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

quick: lint .venv/kernels  ## lint, types and the core tests, in about a minute
	$(BIN)/pytest -q -n 2 --quick $(addprefix tests/,paper model objectives solvers checker)

bench: .venv/dev .venv/kernels  ## measure again, and rewrite the benchmarks page; ONLY=name picks groups
	TQDM_DISABLE=1 $(BIN)/python benchmarks/run.py $(ONLY)

soak: .venv/dev .venv/kernels  ## random solves against brute force and the checker, then the checker against edited files, then the suites' proofs; SOLVES=1000000 takes about an hour
	$(BIN)/python benchmarks/soak.py $(SOLVES)
	$(BIN)/python benchmarks/fuzz.py
	$(BIN)/python benchmarks/suites.py replay

suites: .venv/dev .venv/kernels  ## search longer for the suites' best masks, and prove their bounds; ONLY=name picks suites
	$(BIN)/python benchmarks/suites.py remake $(ONLY)

released: .venv/dev .venv/kernels  ## run every released chapter as downloaded, today's with other parameters, and fresh compilations
	$(BIN)/pytest -n 2 --release tests

colab: .venv/ready  ## run the last commit's chapters with Colab's versions, as the published notebooks install it; ONLY=name picks chapters
	$(UV) venv --quiet --clear --python $(COLAB_PYTHON) .venv/colab
	$(UV) pip install --quiet --python .venv/colab --requirement tools/colab-versions.txt
	TQDM_DISABLE=1 PYDEVD_DISABLE_FILE_VALIDATION=1 .venv/colab/bin/python tools/colab.py $(ONLY)

refresh: .venv/dev .venv/kernels  ## store new outputs and figure data from book/*.md; ONLY=name picks chapters
	$(BIN)/python tools/refresh.py $(ONLY)

pins: .venv/ready  ## bring constraints.txt in line with pyproject.toml
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-annotate --no-header --extra dev \
		pyproject.toml --output-file constraints.txt

clean:
	rm -rf _build .venv

.venv/ready:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	touch $@

.venv/book .venv/dev: .venv/%: pyproject.toml constraints.txt .venv/ready
	$(UV) pip install --quiet --compile-bytecode --python .venv --constraint constraints.txt --editable ".[$*]"
	touch $@

# The lowest versions that pyproject.toml allows, of those that have a wheel for this Python.
.venv/lowest/ready: pyproject.toml .venv/ready
	$(UV) venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(UV) pip install --quiet --python .venv/lowest --resolution lowest-direct --only-binary :all: --requirement pyproject.toml
	$(UV) pip install --quiet --python .venv/lowest --no-deps --editable .
	touch $@

# Compile the solver once, rather than in each process that needs it.
.venv/kernels: $(shell find src/mimoselect/solvers -name '*.py') constraints.txt | .venv/book
	$(BIN)/python -m compileall -q src
	for flags in "--method exhaustive" "--sector 0:30" ""; do \
		TQDM_DISABLE=1 $(BIN)/python -m mimoselect select paper-5x5 $$flags >/dev/null || exit 1; done
	TQDM_DISABLE=1 $(BIN)/python -m mimoselect select placement-16x24 --gap 3 >/dev/null
	$(BIN)/python -c 'import mimoselect as ms; ms.tradeoff(ms.load_scenario("paper-10x10"), effort=0.02, jobs=1)'
	touch $@
