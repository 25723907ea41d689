PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PINNED := --quiet --constraint constraints.txt
PIP := $(BIN)/python -m pip install --disable-pip-version-check $(PINNED)

.PHONY: install demo test quick soak lint contract schemas pins

install: $(READY)

demo: $(READY)
	$(BIN)/cdna demo

test: $(READY)
	$(BIN)/cdna demo --json > /dev/null  # Compiles the kernels once, before the test processes need them.
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

quick: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m "not slow"

# SEEDS=N runs that many seeds, from FIRST on. SEED=N runs one, and lists its faults.
soak: $(READY)
	$(BIN)/python -m tests.simulation.soak \
		$(if $(SEEDS),--seeds $(SEEDS)) $(if $(FIRST),--first $(FIRST)) $(if $(SEED),--seed $(SEED))

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

contract: $(READY)
	$(BIN)/python -m cdna_ledger.contract.artifact

schemas: $(READY)
	$(BIN)/python -m cdna_streams.wire.json_schemas docs/schemas

pins: $(READY)
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

# uv is several times quicker, but only pip knows of a mirror that is set in pip's own settings.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) uv
	$(BIN)/uv pip install --python .venv --compile-bytecode $(PINNED) --editable ".[dev]" \
		|| $(PIP) --editable ".[dev]"
	touch $@
