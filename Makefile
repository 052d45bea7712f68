# Every target sets up .venv first. It needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n logical --maxprocesses 4 --dist worksteal

# `pip install .` replaces the editable install by this copy, and make then undoes that.
COPY := $(wildcard .venv/lib/*/site-packages/simple_bilevel_benchmark/__init__.py)

.PHONY: run test test-slow test-oldest-numba figures leaderboard compare bench check

# The five methods of Boţ et al. on their two problems. With options, it is
# `benchopt run .` with them: make run ARGS="-d nemirovski"
run: .venv/installed
ifeq ($(strip $(ARGS)),)
	$(BIN)/bilevel first-run
else
	$(BIN)/benchopt run . --no-display $(ARGS)
	@results=$$(ls -t outputs/*.parquet | head -n 1); \
	for page in outputs/*_"$$(basename "$$results" .parquet)".html; do \
	    [ ! -f "$$page" ] || echo "The report is $$PWD/$$page"; \
	done
endif

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(PYTEST)

test-slow: .venv/installed-test
	PATH="$$PWD/$(BIN):$$PATH" $(BIN)/benchopt test . --skip-install
	$(PYTEST) -m slow

# `make test` has the newest Numba that pyproject.toml allows.
test-oldest-numba: .venv/oldest-numba
	PYTHONPATH="$$PWD/$<" $(PYTEST) -m "" tests/compiler

figures: .venv/installed
	$(BIN)/bilevel figures

# With a solver of your own: make leaderboard ARGS="-s path/to/mine.py"
leaderboard: .venv/installed$(if $(ARGS),-public)
	$(BIN)/bilevel leaderboard $(ARGS)

# make compare ARGS="-s path/to/mine.py --against Bi-FISTA -d lasso"
compare: .venv/installed$(if $(findstring program,$(ARGS))$(findstring spectra,$(ARGS)),-public)
	$(BIN)/bilevel compare $(ARGS)

# One part of it: make bench ARGS=peers
bench: .venv/installed-peers .venv/installed-public
	$(BIN)/python -m benchmarks $(ARGS)

# make check DATASET=path/to/mine.py
check: .venv/installed
	$(BIN)/bilevel check "$$DATASET"

.venv/oldest-numba: pyproject.toml | .venv/installed-test
	rm -rf $@
	$(BIN)/pip install --quiet --no-compile --target $@ \
	    "numba==$$(sed -n 's/.*"numba>=\([0-9.]*\),.*/\1/p' pyproject.toml)"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# Python compiles the few modules that are used faster than pip compiles them all.
unexport PYTHONDONTWRITEBYTECODE

.venv/installed: pyproject.toml $(COPY) | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	@touch $@

.venv/installed-%: pyproject.toml $(COPY) | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[$*]'
	@touch $@ .venv/installed
