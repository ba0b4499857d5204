PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install -q --disable-pip-version-check --no-compile
# DATA=FOLDER adds the tests on real captures and board dumps. ARGS goes to rrbeam run, or to pytest.
PYTEST := $(BIN)/python -m pytest $(if $(DATA),--data=$(abspath $(DATA)))
BUILD_INPUTS := pyproject.toml setup.py $(wildcard $(addprefix rrbeam/_kernels/*,.pyx .pxi .pxd .h))

# Tests run in parallel already, and every speed figure is for one thread.
export OPENBLAS_NUM_THREADS := 1

.PHONY: run test lint test-arm test-sanitize test-packages bench bench-check bench-baseline docs dist clean kernels packages

run: $(or $(wildcard .venv/dev.stamp),.venv/all.stamp)
	@$(BIN)/rrbeam run $(ARGS)

test: .venv/dev.stamp
	$(PYTEST) -q -n auto $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --exclude '*.md' .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(wildcard $(addprefix rrbeam/_kernels/*,.pyx .pxi .pxd) benchmarks/peers/*.pyx)
	$(BIN)/mypy

test-arm: .venv/dev.stamp
	tools/arm.sh aarch64 armhf

test-sanitize: .venv/dev.stamp
	tools/sanitize.sh

test-packages: dist
	tools/packages.sh $(ARGS)

bench: .venv/dev.stamp
	mkdir -p build/bench
	status=0; $(PYTEST) -q benchmarks --benchmark-quiet --benchmark-json=build/bench/results.json $(ARGS) || status=$$?; \
	$(BIN)/python -m benchmarks.report build/bench/results.json && exit $$status

bench-check: .venv/dev.stamp
	$(BIN)/python -m benchmarks.gate

bench-baseline: .venv/dev.stamp
	$(BIN)/python -m benchmarks.gate --update

docs: .venv/dev.stamp
	$(BIN)/python tools/reference.py

dist: .venv/dev.stamp
	rm -rf dist
	$(BIN)/python -m build --no-isolation >build/dist.log
	@ls dist/*

clean:
	rm -rf .venv build dist *.egg-info rrbeam/_kernels/*.so

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# `run` needs only the kernels that this processor would choose. The tests need them all.
.venv/%.stamp: $(BUILD_INPUTS) | $(BIN)/pip
	@echo "Installing rrbeam[$*] into .venv and building the kernels. The first time takes a minute or two." >&2
	@$(PIP) "setuptools>=77" "Cython>=3.1" >&2
	@$(MAKE) -s -j2 kernels packages EXTRA=$* RRBEAM_BUILD=$(if $(filter dev,$*),all,fastest) >&2
	@touch $@

kernels:
	PYTHONWARNINGS=ignore $(BIN)/python setup.py -q build_ext --inplace

# pip would compile bytecode on one core, for the packages' own tests too. Like pip, this passes over bad files.
packages:
	RRBEAM_BUILD=none PYTHONWARNINGS=ignore $(PIP) --no-build-isolation -e ".[$(or $(EXTRA),all)]"
	$(BIN)/python -W ignore -m compileall -qq -j0 -x /tests/ rrbeam .venv/lib || true
