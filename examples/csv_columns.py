"""Works out what a column of a CSV file holds, for filter_csv.py.

Each reading is a function from a cell to its value, which raises ValueError if the cell is not written that way. A
column is read in the way that fits all of its cells. If two ways fit and disagree, the user has to choose.
"""

import re
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial

Column = dict[int, str]
"""Its cells, by line."""
Reading = Callable[[str], object]

MISSING = {"n/a", "#n/a", "#nv"}
MISSING_AMONG_VALUES = MISSING | {"na", "n.a.", "k.a.", "nan", "null", "none", "\\n", "-", "--", "\u2013", "\u2014"}
"""Among words, NA may be Namibia."""
TRUTHS = dict.fromkeys(["true", "wahr", "vrai", "waar", "vero", "verdadero"], True)
TRUTHS |= dict.fromkeys(["false", "falsch", "faux", "onwaar", "falso"], False)
MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {name[:end]: str(number) for number, name in enumerate(MONTHS.split(), 1) for end in (3, 4, None)}
UNIT = re.compile(r"\s*([€$£¥%]|EUR|USD|GBP|CHF)\s*")
CLOCK = re.compile(r"(?:T|,? +)(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([AaPp][Mm])? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?$")
DAY = re.compile(r"(\d+|[a-z]+)([-/. ]) ?(\d+|[a-z]+)(?:\2 ?|, )(\d+)", re.ASCII)
SHORT_YEAR = re.compile(r"(\d\d?|[A-Za-z]+)\W+\w+\W+\d\d\b")


class Unclear(Exception):
    """The message says how to settle it."""


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def number(decimal_mark: str, cell: str) -> Decimal:
    text = UNIT.sub("", cell, count=1).replace("\u2212", "-")
    text = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text)  # as accountants write a loss
    mark, thousands = re.escape(decimal_mark), ".,".replace(decimal_mark, "") + " \u00a0\u202f\u2009'\u2019"
    whole = rf"0|[1-9]\d*|[1-9]\d?\d?([{thousands}])\d\d\d(?:\1\d\d\d)*"  # 007 is a code, and no number
    if not re.fullmatch(rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d\d?\d?)?", text, re.ASCII):
        raise ValueError
    value = Decimal(re.sub(f"[{thousands}]", "", text).replace(decimal_mark, "."))
    return value / 100 if "%" in cell else value


def truth(cell: str) -> bool:
    if cell.lower() not in TRUTHS:
        raise ValueError
    return TRUTHS[cell.lower()]


def day(order: str, text: str) -> date:
    """`order` is such as "dmy". It counts only where the text leaves that open."""
    if not (found := DAY.fullmatch(text.lower())):
        return date.fromisoformat(text)
    first, separator, second, third = found.groups()
    if first in MONTH_NUMBERS or (first.isdigit() and len(first) == 4):
        order = "ymd" if first.isdigit() else "mdy"
    elif len(third) == 4 and second in MONTH_NUMBERS:
        order = "dmy"
    elif second.startswith("w"):  # a week
        return date.fromisoformat(text)
    elif separator == " " and second.isdigit():  # a telephone number, more likely
        raise ValueError
    fields = dict(zip(order, (first, second, third), strict=True))
    is_version = separator == "." and len(fields["y"]) == 2 and len(text) < len("01.02.26")
    month = MONTH_NUMBERS.get(fields["m"], fields["m"])
    if len(fields["y"]) not in (2, 4) or len(month) > 2 or len(fields["d"]) > 2 or is_version:
        raise ValueError
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 2000 if year < 69 else 1900
    return date(year, int(month), int(fields["d"]))


def moment(order: str, cell: str) -> datetime:
    if not (clock := CLOCK.search(cell)):
        is_compact = re.fullmatch(r"[-\dW]+T\d+(Z|[-+][\d:]+)?", cell)
        return datetime.fromisoformat(cell) if is_compact else datetime.combine(day(order, cell), time())
    hour, rest, half, zone = clock.groups("")
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    time_of_day = time.fromisoformat(f"{hours:02}{rest}{zone.replace('UTC', 'Z')}")
    return datetime.combine(day(order, cell[: clock.start()]), time_of_day)


def fits(reading: Reading, cell: str) -> bool:
    with suppress(ValueError):
        reading(cell)
        return True
    return False


def decimal_marks(cells: list[str]) -> set[str]:
    """Those that some cell can only be read with, as 19,99 can and 1,999 cannot."""
    fitting = ([mark for mark in ".," if fits(partial(number, mark), cell)] for cell in set(cells))
    return {marks[0] for marks in fitting if len(marks) == 1}


class ColumnReader:
    """`likely_mark` gives the decimal mark that the rest of the file has, if that is clear."""

    def __init__(self, mark: str | None, order: str | None, likely_mark: Callable[[], str | None]) -> None:
        self._marks, self._order, self._likely_mark = mark or ".,", order, likely_mark

    def read(self, name: str, column: Column) -> list[object]:
        cells = {line: cell for line, cell in column.items() if cell and cell.lower() not in MISSING_AMONG_VALUES}
        if not cells:
            return [cell if cell and cell.lower() not in MISSING else None for cell in column.values()]
        kinds = self._kinds(cells)
        for readings in kinds:
            results = {}
            for option, reading in readings.items():
                with suppress(ValueError):
                    results[option] = {line: reading(cell) for line, cell in cells.items()}
            if results:
                values = self._choose(name, cells, results)
                _mind_conventions(name, cells, values)
                return [values.get(line) for line in column]
        _say_why_it_is_text(name, cells, [reading for readings in kinds for reading in readings.values()])
        return [cell or None for cell in column.values()]

    def _kinds(self, cells: Column) -> list[dict[str, Reading]]:
        """The readings of each, by the option that picks one."""
        is_dotted = all(re.match(r"\d+\.", cell) for cell in cells.values())  # those who write 1.2.2026 mean February
        orders = [self._order] if self._order else ["dmy"] if is_dotted else ["dmy", "mdy", "ymd"]
        numbers: dict[str, Reading] = {f"--decimal {mark}": partial(number, mark) for mark in self._marks}
        times = [{f"--dates {order}": partial(kind, order) for order in orders} for kind in (day, moment)]
        return [numbers, {"": truth}, *times]

    def _choose(self, name: str, cells: Column, results: dict[str, dict[int, object]]) -> dict[int, object]:
        line = next((line for line in cells if len({values[line] for values in results.values()}) > 1), None)
        if line is None:
            return next(iter(results.values()))
        place = f"{cells[line]!r} in {name!r} on line {line}"
        if "--decimal ." in results and (mark := self._likely_mark()):
            values = results[f"--decimal {mark}"]
            note(f"{place} is read as {values[line]}, going by the rest of the file; --decimal can change that")
            return values
        choices = " or ".join(f"{values[line]} (with {option})" for option, values in results.items())
        raise Unclear(f"{place} may be {choices}")


def _mind_conventions(name: str, cells: Column, values: dict[int, object]) -> None:
    if isinstance(next(iter(values.values())), Decimal):
        units = {found[1] if (found := UNIT.search(cell)) else "": line for line, cell in cells.items()}
        if len(units.keys() - {""}) > 1 or ("%" in units and len(units) > 1):
            examples = " and ".join(f"{cells[line]!r} on line {line}" for line in units.values())
            raise Unclear(f"{name!r} mixes units, as in {examples}; give it one")
        if "%" in units:
            note(f"{cells[units['%']]!r} in {name!r} is read as {values[units['%']]}")
    elif line := next((line for line, cell in cells.items() if SHORT_YEAR.match(cell)), None):
        note(f"{cells[line]!r} in {name!r} is read as {values[line]}: two digits are a year from 1969 to 2068")


def _say_why_it_is_text(name: str, cells: Column, readings: list[Reading]) -> None:
    """Unless it is plainly words or codes."""
    if any(re.match(r"(?!0\d+$)\W*\d|.*\b(19|20)\d\d\b", cell) or fits(truth, cell) for cell in cells.values()):
        best = max(readings, key=lambda reading: sum(fits(reading, cell) for cell in cells.values()))
        line = next(line for line, cell in cells.items() if not fits(best, cell))
        note(f"{name!r} is read as text, because of {cells[line]!r} on line {line}")
