"""Short cuts for tests of assembly listings. In their text, ` / ` ends a line."""

import io

import pytest
from expectations import Outcome, make_vm

from stackyard import CompileError, Error, Limits, Program
from stackyard.base.source import Source
from stackyard.bytecode.assembler import assemble

MODES = [
    {},
    {"stressed": True},
    {"tier": "baseline"},
    {"tier": "compiled"},
    {"tier": "speculating", "stressed": True},
    {"tier": "exiting"},
]


def assembled(text):
    return assemble(Source("test.mlasm", text.replace(" / ", "\n")))


def run_listing(text, *, form="optimized", tier="interpreter", stressed=False, fuel=20_000):
    """The outcome, with any error as its text."""
    program, output, error = Program(assembled(text), "asm", form), io.StringIO(), None
    with make_vm(tier, Limits(fuel=fuel, timeout=120), stdout=output) as vm:
        vm._engine.stress(stressed, 0)
        try:
            vm._engine.execute(vm._link(program))
        except Error as caught:
            error = str(caught)
        return Outcome(output.getvalue().splitlines(), error, vm.fuel_used)


def refusal(text):
    """The fault that the assembler or the verifier finds."""
    with pytest.raises(CompileError) as caught:
        Program(assembled(text), "asm")
    return caught.value.diagnostics[0]
