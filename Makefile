PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each of these files marks that one set of packages is installed.
READY := $(VENV)/ready
READY_DEMO := $(VENV)/ready-demo
READY_DOCS := $(VENV)/ready-docs
# There is a worker for each core, so each gets one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist loadgroup
# For the many new processes of tests and benchmarks, where Python may be set to keep no bytecode.
COMPILE := $(BIN)/python -m compileall -q api terms rules proofs rewrite canon solvers

.PHONY: demo test quick lint bench docs picture

demo: $(READY_DEMO)
	$(BIN)/python examples/stack_loss.py build/demo
	$(BIN)/cvxegg solve examples/models/hoelder.cvx \
		--data A=examples/models/A.csv b=examples/models/b.csv p=1.5

test: $(READY)
	$(COMPILE)
	$(PYTEST)

quick: $(READY)
	$(PYTEST) tests/test_layout.py tests/test_docs.py tests/models/test_cases.py

bench: $(READY)
	$(COMPILE)
	$(BIN)/python benchmarks/compare.py

docs: $(READY_DOCS)
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs/site \
		--doctree-dir build/doctrees . build/site
	cp build/site/README.html build/site/index.html

picture: $(READY_DEMO)
	$(BIN)/python docs/site/picture.py

# mypy needs the package as it installs, so the folders are linked into place for it.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/cvxegg
	cd build/typed/cvxegg && for part in ../../../api/[a-z]* ../../../api/*__.py \
		$(addprefix ../../../,terms rules proofs rewrite canon solvers); do ln -s $$part .; done
	$(BIN)/mypy build/typed/cvxegg

$(READY): EXTRAS := [dev]
$(READY_DOCS): EXTRAS := [docs]
$(READY) $(READY_DEMO) $(READY_DOCS): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
