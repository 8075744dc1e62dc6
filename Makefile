PYTHON ?= python3
BIN := .venv/bin
# The extension is made from the runtime's C and from the Python that defines the instructions.
NATIVE := pyproject.toml setup.py $(shell find $(addprefix src/stackyard/,bytecode codegen instructions ir runtime) \
	-name '*.py' -o -name '*.[ch]')
C_FILES := $(filter %.c %.h,$(NATIVE))

# $(call build_apart,folder,compiler,flags) builds the whole package in build/, and leaves the usual extension alone.
build_apart = CC=$(2) STACKYARD_CFLAGS='-O1 -g -fno-omit-frame-pointer $(3)' \
	$(BIN)/python setup.py --quiet build --build-lib build/$(1) --build-temp build/$(1)-objects
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
FOR_LIBFUZZER := -fsanitize=address,fuzzer-no-link
SANITIZED_TESTS := tests/runtime tests/fuzzing/test_built_ins.py tests/tools/test_stepping.py \
	'tests/fuzzing/parsers/test_mutations.py::test_only_our_own_errors_come_out[json]' \
	$(patsubst %,tests/embedding/test_%.py,conversion host_functions lifetimes limits recovery vm) \
	$(patsubst %,tests/embedding/wasm/test_%.py,embedding running) tests/instructions/test_specification.py::test_our_scripts
PARSER_SECONDS ?= 600
SEEDS ?= 0:100000 100000:600000:1000

.PHONY: run test sanitize fuzz bench check-install format clean

run: .venv/installed
	$(BIN)/mlr examples/tour.ml

test: .venv/tools .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

# Python is not built with the sanitizers, so theirs is loaded first, with the C++ library that LLVM will need from it.
sanitize: .venv/tools
	$(call build_apart,sanitized,gcc,$(SANITIZERS))
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" ASAN_OPTIONS=detect_leaks=0 \
		PYTHONMALLOC=malloc PYTHONPATH=build/sanitized $(BIN)/pytest -q -n auto --capture=sys $(SANITIZED_TESTS)

fuzz: .venv/tools .venv/installed .venv/fuzzer
	PYTHONPATH=src:tests $(BIN)/python -m fuzzing.campaign $(SEEDS)
	$(call build_apart,instrumented,clang,$(FOR_LIBFUZZER))
	PYTHONPATH=src:tests $(BIN)/python -m fuzzing.parsers --seconds $(PARSER_SECONDS) --instrumented build/instrumented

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
	$(BIN)/python -m compileall -q src
	touch $@

.venv/tools: pyproject.toml | $(BIN)/python
	STACKYARD_CFLAGS=-Werror $(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q src
	touch $@ .venv/installed

.venv/fuzzer: pyproject.toml | $(BIN)/python
	STACKYARD_CFLAGS=-Werror $(BIN)/pip install --quiet --editable '.[fuzz]'
	touch $@
