"""Scripts say in comments what they should do. This reads those comments and checks a run against them."""

import io
import os
import re
from pathlib import Path
from typing import NamedTuple

import pytest

from stackyard import VM, CompileError, Error, Limits, Program
from stackyard.base.decoding import decode_source
from stackyard.cli.guests import grant_to_script
from stackyard.cli.options import Options
from stackyard.frontends.minilang import compile_script
from stackyard.store.importers import FileModules
from stackyard.store.program import dialect_of

ROOT = Path(__file__).parent.parent
SUITES = Path(os.environ.get("STACKYARD_SUITES", ROOT.parent / "shared" / "suites"))


def suite_files(folder, pattern):
    """Parameters for each file of a conformance suite, or one skipped parameter if it is absent."""
    paths = sorted((SUITES / folder).rglob(pattern))
    if not paths:
        reason = f"the {folder} suite is absent: set STACKYARD_SUITES"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    return [pytest.param(path, id=str(path.relative_to(SUITES / folder))) for path in paths]


# The interpreter enters a compiled function only when the slice can pay for the call, so "speculating" is mostly loops.
TIERS = {
    "interpreter": None,
    "baseline": {"slice_length": 300},
    "compiled": {},
    "speculating": {"slice_length": 7},
    "exiting": {"slice_length": 500, "forces_exits": True},
}


def make_vm(tier, limits=None, make=VM, **options):
    """A VM that runs even the shortest program at one of `TIERS`. `make` may be a snapshot's `restore`."""
    vm = make(limits=limits, jit={"interpreter": "off", "baseline": "baseline"}.get(tier, "always"), **options)
    if TIERS[tier]:
        vm._services.tiering.stress(vm._engine, **TIERS[tier])
    return vm


class Outcome(NamedTuple):
    output: list[str]
    error: Error | None
    fuel: int


def run_file(path, *, form="optimized", short_circuit="peek", stressed=False, tier="interpreter"):
    """Run a script as `mlr` would."""
    output = io.StringIO()
    vm = make_vm(tier, Limits(depth=Options.depth, timeout=120), stdout=output)
    grant_to_script(vm, Options(), [])
    vm._services.importer = FileModules(short_circuit, form)
    vm._engine.stress(stressed, 0)
    error, dialect = None, dialect_of(path.name)
    try:
        script = compile_script(
            decode_source(str(path), path.read_bytes()), dialect=dialect, short_circuit=short_circuit
        )
        vm._engine.execute(vm._link(Program(script, dialect, form)))
    except Error as caught:
        error = caught
    return Outcome(output.getvalue().split("\n")[:-1], error, vm.fuel_used)


def check(path, outcome, *, wording=True):
    """`wording` also holds error messages to the comments, which a suite written for another engine cannot ask."""
    output, compile_errors, runtime_errors = [], [], []
    for number, line in enumerate(path.read_text(encoding="utf-8").split("\n"), 1):
        if match := re.search(r"// expect:(?: (.*))?$", line):
            output.append(match[1] or "")
        elif match := re.search(r"// expect runtime error: ?(.*)", line):
            runtime_errors.append((number, match[1]))
        elif match := re.search(r"// (?:\[line (\d+)\] )?Error[^:]*: ?(.*)", line):
            compile_errors.append((int(match[1] or number), match[2]))

    assert outcome.output == output, outcome.error
    if compile_errors:
        assert isinstance(outcome.error, CompileError)
        (line, words), found = compile_errors[0], outcome.error.diagnostics[0]
        assert found.line == line
        assert not wording or words in found.message
    elif runtime_errors:
        line, words = runtime_errors[0]
        assert outcome.error.frames[0].line == line
        assert not wording or words in outcome.error.message
    else:
        assert outcome.error is None
