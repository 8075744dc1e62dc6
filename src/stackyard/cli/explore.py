"""`mlr explore`: record a run, and write a page that plays it back."""

import os
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from copy import copy
from typing import Any, cast

from stackyard.base.decoding import decode_source
from stackyard.base.errors import CompileError, Error
from stackyard.base.escaping import escape
from stackyard.base.source import Source
from stackyard.base.wording import shorten
from stackyard.cli.exits import Exit, noting
from stackyard.cli.guests import Guest, Input
from stackyard.cli.inputs import compile_input, read_program
from stackyard.cli.machine import make_vm
from stackyard.cli.options import Options, refuse
from stackyard.cli.outputs import write_output
from stackyard.cli.stepping import run_stepping
from stackyard.embedding.vm import VM
from stackyard.tools.explorer.document import Run, Subject, write_page
from stackyard.tools.explorer.recording import Cut, Recording

MOST_STEPS = 1_000_000
"""That `--steps` may ask for. Such a page is some tens of megabytes."""
_LONGEST_SUMMARY = 400


def main(options: Options) -> int:
    if not 0 < options.steps <= MOST_STEPS:
        refuse(f"--steps must be from 1 to {MOST_STEPS:,}")
    if options.o is None and (options.e is not None or options.operands[:1] in ([], ["-"])):
        refuse("`mlr explore` needs a file, or else -o to say where the page goes")
    program, arguments = read_program(options)
    path, answers = options.o or os.path.splitext(program.name)[0] + ".html", _Answers()
    guest = compile_input(program, options)
    try:
        with noting(f"{'the page' if path == '-' else path} shows the fault"):
            guest.check()
    except CompileError as error:
        recording = Recording(make_vm(options), options.steps)
        recording.refuse(error)
        _write(path, program, guest, [Run(options.short_circuit, recording, guest.chunks())])
        raise
    runs = [run := _record(guest, arguments, options, answers)]
    if run.has_short_circuits:
        other = copy(options)
        other.short_circuit = "dup" if options.short_circuit == "peek" else "peek"
        runs.append(_record(compile_input(program, other), arguments, other, answers))
    _write(path, program, guest, runs)
    if path != "-":
        summary = escape(shorten(run.recording.message, _LONGEST_SUMMARY))
        print(f"{escape(path)}: {len(run.recording.sites):,} steps; {summary}", file=sys.stderr)
    return Exit.OK


def _write(path: str, program: Input, guest: Guest, runs: list[Run]) -> None:
    source = Source(program.name, None) if program.lang == "wasm" else decode_source(program.name, program.data)
    write_output(path, write_page(Subject(source, program.lang, guest.instructions), runs).encode(), program)


class _Answers:
    """What the world told a script, so that its run with the other lowering hears the same."""

    def __init__(self) -> None:
        self._given: dict[str, list[object]] = defaultdict(list)

    def attach(self, vm: VM) -> None:
        for name in {"clock", "read_line"}.intersection(vm):
            vm[name] = self._repeating(vm[name], self._given[name])

    @staticmethod
    def _repeating(ask: Callable[[], object], given: list[object]) -> Callable[[], object]:
        earlier = given[::-1]

        def answer() -> object:
            if earlier:
                return earlier.pop()
            given.append(ask())
            return given[-1]

        return answer


def _record(guest: Guest, arguments: Sequence[str], options: Options, answers: _Answers) -> Run:
    vm = make_vm(options, is_for_stepping=True)
    recording = Recording(vm, options.steps)
    try:
        with redirect_stdout(cast(Any, recording)), redirect_stderr(cast(Any, recording)):
            run_stepping(guest, recording.stepper, arguments, lambda: answers.attach(vm))
        recording.end(None)
    except (Cut, Error) as reason:
        if isinstance(reason, CompileError) and not recording.sites:
            raise
        recording.end(reason)
    return Run(options.short_circuit, recording, guest.chunks())
