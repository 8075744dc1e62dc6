PYTHON ?= python3
BIN := .venv/bin
# The extension is made from the runtime's C and from the Python that defines the instructions.
NATIVE := pyproject.toml setup.py $(shell find $(addprefix src/stackyard/,bytecode codegen instructions ir runtime) \
	-name '*.py' -o -name '*.[ch]')
C_FILES := $(filter %.c %.h,$(NATIVE))

.PHONY: run test bench check-install format clean

run: .venv/installed
	$(BIN)/mlr examples/tour.ml

test: .venv/tools .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

bench: .venv/tools .venv/installed
	$(BIN)/python -m benchmarks $(ONLY)

check-install:
	$(PYTHON) scripts/check_install.py $(PYTHONS)

format: .venv/tools
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(C_FILES)

clean:
	rm -rf .venv build dist src/*.egg-info src/stackyard/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(NATIVE) | $(BIN)/python
	STACKYARD_CFLAGS=-Werror $(BIN)/pip install --quiet --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/python
	STACKYARD_CFLAGS=-Werror $(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
