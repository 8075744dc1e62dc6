"""What a cell gives."""

from typing import Any, NamedTuple

from stackyard.base.errors import LimitError, ScriptError
from stackyard.base.escaping import escape
from stackyard.base.limits import Limits, limit_message
from stackyard.sandbox.toolbox import ToolCall
from stackyard.sandbox.values import decode


class PythonError(ScriptError):
    """A cell raised an exception. The message is its type and its text."""

    def __init__(self, message: str, traceback: str = "") -> None:
        super().__init__(message)
        self._traceback = traceback

    def report(self, *, colour: bool = False) -> str:
        """Python's own traceback, with control characters escaped."""
        return "\n".join("\t".join(map(escape, line.split("\t"))) for line in self._traceback.split("\n"))


class Result(NamedTuple):
    """What a cell has done since it was run, or last resumed."""

    value: Any
    """That of its last statement, if that is an expression."""
    stdout: str
    stderr: str
    error: ScriptError | LimitError | None
    waiting: list[ToolCall]
    """If there are any, the cell has not ended. Answer them, and resume the session."""


def read_reply(reply: object, limits: Limits) -> Any:
    """A cell's value. Raises PythonError for its exception, and another Halt if it must be undone."""
    try:
        match decode(reply, limits._python_bytes) if isinstance(reply, bytes) else None:
            case "value", value:
                return value
            case "error", str(summary), str(traceback):
                raise PythonError(summary, traceback)
            case ("memory",):
                raise LimitError(f"MemoryError: {limit_message(limits, 'memory')}", limit="memory")
        problem = "it is neither a value nor an error"
    except ValueError as error:
        problem = str(error)
    except MemoryError:
        raise LimitError(f"the cell's value is too large: {limit_message(limits, 'memory')}", limit="memory") from None
    raise ScriptError(f"the cell's result cannot be read: {problem}")
