PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready
# There is a worker for each core, so each gets one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist loadgroup

.PHONY: demo test quick lint bench

demo: $(READY)
	$(BIN)/python examples/stack_loss.py build/demo
	$(BIN)/cvxegg solve examples/models/hoelder.cvx \
		--data A=examples/models/A.csv b=examples/models/b.csv p=1.5

test: $(READY)
	$(PYTEST)

quick: $(READY)
	$(PYTEST) tests/test_layout.py tests/test_docs.py tests/models/test_cases.py

bench: $(READY)
	$(BIN)/python -m compileall -q api terms rules proofs rewrite canon solvers
	$(BIN)/python benchmarks/compare.py

# mypy needs the package as it installs, so the folders are linked into place for it.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/cvxegg
	cd build/typed/cvxegg && for part in ../../../api/[a-z]* ../../../api/*__.py \
		$(addprefix ../../../,terms rules proofs rewrite canon solvers); do ln -s $$part .; done
	$(BIN)/mypy build/typed/cvxegg

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
