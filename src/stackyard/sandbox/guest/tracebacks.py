"""An exception as Python would print it, with only the user's frames."""

from errno import EIO, EPIPE
from traceback import TracebackException

_USERS_FILES = ("<cell ", "<string>", "/work/", "/tmp/")
_NO_SUCH_MODULE = (
    "The sandbox has only pure-Python packages that its host has added, and the standard library "
    "without ssl, ctypes, bz2, lzma, zstd, mmap, and what needs processes or a screen."
)
_FOLDER_IS_FULL = "In the sandbox, this is how a write fails when its folder is full."


def _note_for(error: BaseException) -> str | None:
    """The C library does not ask a stream why it has failed, so it never sees "no space"."""
    if isinstance(error, OSError) and error.errno in (EIO, EPIPE):
        return _FOLDER_IS_FULL
    return _NO_SUCH_MODULE if type(error) is ModuleNotFoundError else None


def describe(error: BaseException) -> tuple[str, str]:
    """Its summary and its traceback."""
    if (note := _note_for(error)) and note not in getattr(error, "__notes__", ()):
        error.add_note(note)
    reports = [whole := TracebackException.from_exception(error)]
    for report in reports:
        report.stack[:] = [frame for frame in report.stack if frame.filename.startswith(_USERS_FILES)]
        reports += filter(None, [report.__cause__, report.__context__, *(report.exceptions or ())])
    # A syntax error's place comes first, and is indented.
    summary = next(line for line in whole.format_exception_only() if not line.startswith(" "))
    return summary.rstrip("\n"), "".join(whole.format()).rstrip("\n")
