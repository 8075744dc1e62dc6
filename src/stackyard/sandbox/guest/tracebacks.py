"""An exception as Python would print it, with only the user's frames."""

from traceback import TracebackException

_USERS_FILES = ("<cell ", "<string>", "/work/", "/tmp/")
_NOTES: dict[type, str] = {
    ModuleNotFoundError: "The sandbox has only pure-Python packages that its host has added, and the standard library "
    "without ssl, ctypes, bz2, lzma, zstd, mmap, and what needs processes or a screen.",
    BrokenPipeError: "In the sandbox, this is how a write fails when its folder is full.",
}


def describe(error: BaseException) -> tuple[str, str]:
    """Its summary and its traceback."""
    if (note := _NOTES.get(type(error))) and note not in getattr(error, "__notes__", ()):
        error.add_note(note)
    reports = [whole := TracebackException.from_exception(error)]
    for report in reports:
        report.stack[:] = [frame for frame in report.stack if frame.filename.startswith(_USERS_FILES)]
        reports += filter(None, [report.__cause__, report.__context__, *(report.exceptions or ())])
    # A syntax error's place comes first, and is indented.
    summary = next(line for line in whole.format_exception_only() if not line.startswith(" "))
    return summary.rstrip("\n"), "".join(whole.format()).rstrip("\n")
