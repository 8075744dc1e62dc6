"""Writes an error for a person: the place and the message, the source line with a caret, and the call stack."""

from collections.abc import Sequence
from unicodedata import category, east_asian_width

from stackyard.base.escaping import escape
from stackyard.base.places import Diagnostic, Frame, Problem, Severity, place
from stackyard.base.wording import counted

EXCERPT_WIDTH = 100
"""Characters of a source line that are shown, so that generated code does not flood the terminal."""
STACK_ROWS = 20
"""Rows of a call stack that are shown: half from each end."""
LONGEST_CYCLE = 5
"""Functions that may take turns in a recursion which is still shown only once."""

_FEWEST_ROUNDS = 3
_BOLD, _DIM = "1", "2"
_COLOURS = {"error": "1;31", "warning": "1;33"}


class Report:
    """Nothing in it that came from the guest can affect a terminal."""

    def __init__(self, colour: bool) -> None:
        self.colour = colour
        self.lines: list[str] = []

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def paint(self, style: str, text: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if self.colour else text

    def fault(self, message: str, at: Diagnostic | Frame | Problem | None, severity: Severity = "error") -> None:
        colour = _COLOURS[severity]
        where = self.paint(_BOLD, f"{escape(place(at))}:") + " " if at else ""
        self.lines.append(f"{where}{self.paint(colour, f'{severity}:')} {escape(message)}")
        if at and at.line:
            before, after = _window(at.excerpt, at.column - 1)
            gutter = f"{at.line:4} |"
            self.lines.append(f"{self.paint(_DIM, gutter)} {before}{after}".rstrip())
            self.lines.append(f"{self.paint(_DIM, '|'.rjust(len(gutter)))} {_blanks(before)}{self.paint(colour, '^')}")

    def stack(self, frames: Sequence[Frame]) -> None:
        rows = _collapse(frames)
        if len(rows) > STACK_ROWS:
            half = STACK_ROWS // 2
            omitted = sum(calls for _, calls in rows[half:-half])
            rows[half:-half] = [(f"... {counted(omitted, 'more call')}", omitted)]
        for row, _ in rows:
            self.lines.append(f"  at {escape(str(row))}" if isinstance(row, Frame) else f"  {self.paint(_DIM, row)}")


def _window(line: str, index: int) -> tuple[str, str]:
    """What to show of a line before the caret and from it on."""
    start = max(0, min(index - EXCERPT_WIDTH // 2, len(line) - EXCERPT_WIDTH))
    end = start + EXCERPT_WIDTH
    before, after = (escape(part.replace("\t", "    ")) for part in (line[start:index], line[index:end]))
    return "..." * (start > 0) + before, after + "..." * (end < len(line))


def _blanks(text: str) -> str:
    """As many spaces as a terminal gives the text columns."""
    spacing = (character for character in text if category(character) not in ("Mn", "Me", "Cf"))
    return "".join("  " if east_asian_width(character) in ("W", "F") else " " for character in spacing)


def _collapse(frames: Sequence[Frame]) -> list[tuple[Frame | str, int]]:
    """Each row of the stack, and how many calls it stands for."""
    rows: list[tuple[Frame | str, int]] = []
    start = 0
    while start < len(frames):
        period, rounds = _cycle(frames, start)
        rows += [(frame, 1) for frame in frames[start : start + period]]
        if rounds > 1:
            calls = "the call above repeats" if period == 1 else f"the {period} calls above repeat"
            rows.append((f"... {calls} {rounds - 1:,} more times", period * (rounds - 1)))
        start += period * rounds
    return rows


def _cycle(frames: Sequence[Frame], start: int) -> tuple[int, int]:
    """The length of the shortest run of frames that repeats from `start`, and how often it occurs."""
    for period in range(1, LONGEST_CYCLE + 1):
        end = start + period
        while end < len(frames) and frames[end] == frames[end - period]:
            end += 1
        if (rounds := (end - start) // period) >= _FEWEST_ROUNDS:
            return period, rounds
    return 1, 1
