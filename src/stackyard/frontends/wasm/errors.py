"""Why a module is refused."""

from collections.abc import Iterator
from contextlib import contextmanager

from stackyard.base.errors import CompileError, Error
from stackyard.base.origins import Origins
from stackyard.base.source import Source
from stackyard.base.wording import shorten

_LONGEST_QUOTATION = 60


class MalformedModule(CompileError):
    """The bytes or the text do not spell a module."""


class InvalidModule(CompileError):
    """The module is well formed, but breaks a rule of validation."""


class LinkError(CompileError):
    """An import is missing or has the wrong type. `diagnostics` has one entry for each."""


class OutOfBounds(Error, IndexError):
    """Python asked for something outside a memory or a table, or for growth past its maximum."""


class Fault(Exception):
    """What the readers and the validator raise. They know only offsets; `reported` supplies the source."""

    reported_as: type[CompileError]

    def __init__(self, offset: int, message: str) -> None:
        super().__init__(offset, message)
        self.offset = offset
        self.message = message

    def reported(self, source: Source, origins: Origins | None) -> CompileError:
        """With `origins`, its offset is in a binary assembled from `source`."""
        return self.reported_as(
            [source.diagnostic(origins.find(self.offset) if origins else self.offset, self.message)]
        )


class Malformed(Fault):
    reported_as = MalformedModule


class Invalid(Fault):
    reported_as = InvalidModule


@contextmanager
def reported(source: Source, origins: Origins | None = None) -> Iterator[None]:
    """Turn a `Fault` into a `CompileError`."""
    try:
        yield
    except Fault as fault:
        raise fault.reported(source, origins) from None


def quoted(text: str) -> str:
    """A module's own text, made short and printable for a message."""
    return repr(shorten(text, _LONGEST_QUOTATION))
