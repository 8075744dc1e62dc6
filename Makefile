PYTHON ?= python3
BIN := .venv/bin
SOURCES := setup.py $(shell find building src/stackyard -name '*.py' -o -name '*.[ch]')
C_FILES := $(filter %.c %.h,$(SOURCES))
BUILD_NEEDS := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")
INSTALL := STACKYARD_CFLAGS=-Werror $(BIN)/pip install --quiet --no-build-isolation --editable

# $(call build_apart,folder,variables) builds the whole package in build/ with the translator left as Python.
build_apart = rm -rf build/$(1) && STACKYARD_UNCOMPILED=1 $(2) $(BIN)/python setup.py --quiet build --build-lib build/$(1)
FOR_CHECKING := -O1 -g -fno-omit-frame-pointer
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
FOR_LIBFUZZER := -fsanitize=address,fuzzer-no-link
# The sanitizers multiply the processor time of built-ins, and take a greenlet's switch of stacks for a fault.
SANITIZED_TESTS := --ignore tests/runtime/test_limits_of_built_ins.py -k 'not greenlet' \
	tests/runtime tests/fuzzing/test_built_ins.py tests/tools/test_stepping.py \
	tests/snapshots/test_damage.py tests/snapshots/test_released.py \
	'tests/fuzzing/parsers/test_mutations.py::test_only_our_own_errors_come_out[json]' \
	$(patsubst %,tests/embedding/test_%.py,limits recovery vm) tests/tasks/test_async.py tests/conversion/test_conversion.py \
	$(patsubst %,tests/binding/test_%.py,gates host_functions interruptions lifetimes) tests/jit/test_shared_code.py \
	tests/expressions/test_running.py tests/snapshots/test_templates.py tests/store/component/test_templates.py \
	$(patsubst %,tests/store/wasm/test_%.py,embedding running) tests/instructions/test_specification.py::test_our_scripts
UNCOMPILED_TESTS := tests/bytecode tests/frontends tests/embedding/test_translating.py \
	-k 'not (big_programs or strange or past_it or length_is_not or ctrl_c)'
PARSER_SECONDS ?= 600
SNAPSHOT_SEEDS ?= 0:20000
BRIEF_SEEDS ?= 0:1000000
SEEDS ?= 0:10000 10000:200000:1000

.PHONY: run sandbox test lint uncompiled sanitized sanitize fuzz bench check-install format clean

run: .venv/built
	$(BIN)/mlr examples/tour.ml

sandbox: .venv/tools .venv/built
	mkdir -p build && cd build && ../$(BIN)/python ../examples/python_sandbox.py

test: .venv/tools .venv/built
	$(MAKE) --jobs 2 lint uncompiled
	PYTHONPATH=build/uncompiled $(BIN)/pytest -q -n auto $(UNCOMPILED_TESTS)
	$(BIN)/pytest -q -n auto

lint: .venv/tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# For debuggers and coverage, the fuzzer's included: put build/uncompiled on PYTHONPATH.
uncompiled: .venv/built
	$(call build_apart,uncompiled,STACKYARD_CFLAGS=-Werror)

# Python is not built with the sanitizers, so theirs is loaded first, with the C++ library that LLVM will need from it.
SANITIZING := LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=build/sanitized:tests

sanitized: .venv/tools
	$(call build_apart,sanitized,CC=gcc STACKYARD_CFLAGS='$(FOR_CHECKING) $(SANITIZERS)')

sanitize: sanitized
	$(SANITIZING) $(BIN)/pytest -q -n auto --capture=sys $(SANITIZED_TESTS)

fuzz: .venv/tools .venv/fuzzer uncompiled sanitized
	$(SANITIZING) $(BIN)/python -m fuzzing.snapshots $(SNAPSHOT_SEEDS)
	PYTHONPATH=src:tests $(BIN)/python -m fuzzing.campaign --brief $(BRIEF_SEEDS)
	PYTHONPATH=src:tests $(BIN)/python -m fuzzing.campaign $(SEEDS)
	$(call build_apart,instrumented,CC=clang STACKYARD_CFLAGS='$(FOR_CHECKING) $(FOR_LIBFUZZER)')
	PYTHONPATH=build/uncompiled:tests $(BIN)/python -m fuzzing.parsers --seconds $(PARSER_SECONDS) \
		--instrumented build/instrumented

bench: .venv/tools .venv/built
	$(BIN)/python -m benchmarks $(ONLY)

check-install:
	$(PYTHON) scripts/check_install.py $(PYTHONS)

format: .venv/tools
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(C_FILES)

clean:
	rm -rf .venv build dist src/*.egg-info
	find src -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	@echo "Compiling the runtime, the interpreter and the translator. This takes a few minutes, once."
	$(BIN)/python -c '$(BUILD_NEEDS)' | $(BIN)/pip install --quiet --requirement /dev/stdin
	$(INSTALL) .
	touch $@

# A module that is no longer compiled would be hidden by its old library.
.venv/built: $(SOURCES) .venv/installed
	find src -name '*.so' -delete
	STACKYARD_CFLAGS=-Werror $(BIN)/python setup.py --quiet build_ext --inplace
	$(BIN)/python -m compileall -q src
	touch $@

.venv/tools: .venv/installed
	$(INSTALL) '.[dev,lsp]'
	touch $@

.venv/fuzzer: .venv/installed
	$(INSTALL) '.[fuzz]'
	touch $@
