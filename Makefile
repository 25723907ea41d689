PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: install demo test quick lint contract schemas pins

install: $(READY)

demo: $(READY)
	$(BIN)/cdna demo

test: $(READY)
	$(BIN)/cdna demo --json > /dev/null  # Compiles the kernels once, before the test processes need them.
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

quick: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m "not slow"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

contract: $(READY)
	$(BIN)/python -m cdna_ledger.artifact

schemas: $(READY)
	$(BIN)/python -m cdna_streams.schemas docs/schemas

pins: $(READY)
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[dev]"
	touch $@
