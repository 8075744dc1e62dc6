"""Gathers the errors of one compilation, so that one run can report several."""

from typing import NoReturn, final

from mypy_extensions import mypyc_attr

from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.frontends.minilang import limits


@final
@mypyc_attr(acyclic=True)
class Faults:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._messages: dict[int, str] = {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, at: int, message: str) -> None:
        """Note a fault and carry on, unless there are enough. A place keeps its first fault only."""
        self._messages.setdefault(at, message)
        if len(self._messages) >= limits.FAULTS:
            raise self.error()

    def stop(self, at: int, message: str) -> NoReturn:
        """Note a fault that makes it pointless to read on."""
        self.add(at, message)
        raise self.error()

    def error(self) -> CompileError:
        return CompileError([self._source.diagnostic(at, self._messages[at]) for at in sorted(self._messages)])


class Abandoned(Exception):
    """The statement makes no sense from here on. Its fault has been noted."""
