"""Exit statuses, and errors on standard error."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from stackyard.base.errors import CompileError, Error


class Exit:
    """From sysexits.h, and the shell's 128 plus a signal."""

    OK = 0
    NOT_FORMATTED = 1
    USAGE = 64
    DOES_NOT_COMPILE = 65
    CANNOT_READ = 66
    LACKS_LIBRARY = 69
    RUN_FAILED = 70
    CANNOT_WRITE = 74
    INTERRUPTED = 130
    BROKEN_PIPE = 141


class Failure(Exception):
    """The command cannot do what it was asked, through no fault of the guest's."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def status_of(error: Error | Failure) -> int:
    if isinstance(error, Failure):
        return error.status
    return Exit.DOES_NOT_COMPILE if isinstance(error, CompileError) else Exit.RUN_FAILED


def wants_colour(stream: TextIO | None) -> bool:
    return (
        stream is not None and stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    )


def print_error(error: Error | Failure) -> None:
    from stackyard.base.escaping import escape

    print_to_stderr(
        error.report(colour=wants_colour(sys.stderr)) if isinstance(error, Error) else f"mlr: {escape(str(error))}"
    )
    for note in getattr(error, "__notes__", ()):
        print_note(note)


def print_note(note: str) -> None:
    from stackyard.base.escaping import escape

    print_to_stderr(f"note: {escape(note)}")


@contextmanager
def noting(note: str) -> Iterator[None]:
    """If a CompileError comes out, the note is printed under it, unless it is empty."""
    try:
        yield
    except CompileError as error:
        if note:
            error.add_note(note)
        raise


def print_to_stderr(text: str) -> None:
    """Write to standard error. If that cannot be done, there is nowhere to say so, and the exit status must stand."""
    if sys.stdout:
        sys.stdout.flush()  # so that the two streams stay in order
    try:
        if sys.stderr:
            print(text, file=sys.stderr, flush=True)
    except OSError:
        silence(sys.stderr)


def silence(stream: TextIO | None) -> None:
    """For a stream that has failed. Python flushes it again as it exits, and would complain again."""
    if stream:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
