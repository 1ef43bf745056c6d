# Every target sets up what it needs. The lock file gives Python 3.11 PyMC 5 and later Pythons
# PyMC 6, so `make test VENV=.venv-pymc6` tests the other version. ARGS goes to the command.
VENV ?= .venv
PYTHON ?= $(shell sh .ci/find-python $(if $(findstring pymc6,$(VENV)),12,11))
JOBS ?= auto
ARGS ?=

BIN := $(VENV)/bin
READY := $(VENV)/.ready
# Test processes already fill the cores, so BLAS threads would only get in each other's way.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MPLBACKEND=Agg \
	$(BIN)/python -m pytest -n $(JOBS) --maxprocesses 4 --dist loadfile

.PHONY: help setup demo test test-slow lint docs notebooks jags benchmarks calibration \
	check-install lock

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-14s %s\n", $$1, $$2 }' Makefile

setup: $(READY) ## Make the environment, with the locked versions

$(BIN)/python:
	@python="$(PYTHON)" && test -n "$$python" && "$$python" -m venv $(VENV) || \
		{ rm -f $@; echo "Could not make $(VENV). Name a Python: make PYTHON=..." >&2; exit 1; }

$(READY): requirements.lock pyproject.toml | $(BIN)/python
	sh .ci/install $(BIN)/python -r requirements.lock -e .
	@touch $@

demo: $(READY) ## Fit the irises, and write their report in build/demo
	$(BIN)/python -m pymcmix report pymcmix/data/iris.csv --seed 1 --out build/demo

test: $(READY) ## Run the tests, and the examples in docstrings and docs
	$(PYTEST) $(ARGS)

test-slow: $(READY) ## Run the long tests that `make test` leaves out
	$(PYTEST) --dist worksteal -m slow $(ARGS)

lint: $(READY) ## Check style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY) ## Build the manual in site/; any warning fails
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict $(ARGS)

notebooks: $(READY) ## Execute the notebooks; ARGS=--write stores their outputs
	$(BIN)/python -m tests.notebooks $(ARGS)

jags: $(READY) ## Run each example in JAGS and in pymcmix, and compare (needs JAGS)
	$(BIN)/python -m models $(ARGS)

benchmarks: $(READY) ## Measure speed beside the peers
	$(BIN)/python -m benchmarks $(ARGS)

calibration: $(READY) ## Run simulation-based calibration, and write its results into the docs
	$(BIN)/python -m tests.calibration --write $(ARGS)

check-install: ## Install the wheel with the newest dependencies and no extras, and run every sampler
	sh .ci/check-install "$$(sh .ci/find-python 12)"

lock: ## Bring requirements.lock in line with pyproject.toml (needs uv); ARGS=--upgrade
	UV_SYSTEM_CERTS=1 UV_NATIVE_TLS=1 uv pip compile pyproject.toml --all-extras --group dev --universal \
		--python-version 3.11 --no-header --no-annotate --quiet -o requirements.lock $(ARGS)
