"""Print the rows of a CSV file for which an expression holds.

    python examples/filter_csv.py 'total > 100 && placed >= date("2026-03-01")' examples/orders.csv

The first row names the columns. A column of plain numbers holds exact decimals, one of ISO 8601 dates or times holds
those, and any other holds text. An empty cell is nil.
"""

import argparse
import codecs
import csv
import io
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import stackyard

NUMBER = re.compile(r"[-+]?(?!0\d)(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")  # 007 is a code, and no number


class Record(NamedTuple):
    line: int
    cells: list[str]


def number(text: str) -> Decimal:
    if not NUMBER.fullmatch(text):
        raise ValueError
    return Decimal(text)


def truth(text: str) -> bool:
    return bool(["false", "true"].index(text.lower()))


KINDS: list[Callable[[str], object]] = [number, truth, date.fromisoformat, datetime.fromisoformat]


def decode(data: bytes, encoding: str | None) -> str:
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode(encoding or ("utf-16" if is_wide else "utf-8"))
    if "\0" in text:
        raise UnicodeError("it has zero bytes")
    return text.removeprefix("\ufeff")


def read_table(text: str) -> tuple[str, Record, list[Record]]:
    """The delimiter, the header and the rest."""
    first_line = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(",;\t|", key=first_line.count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    records = [Record(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    if not records:
        raise csv.Error("it is empty")
    header = records.pop(0)
    for line, cells in records:
        if any(map(str.strip, cells[len(header.cells) :])) or len(cells) < len(header.cells):
            raise csv.Error(f"line {line} has {len(cells)} cells, but line {header.line} names {len(header.cells)}")
    return delimiter, header, records


def read_column(name: str, index: int, records: list[Record]) -> list[object]:
    cells = [record.cells[index].strip() for record in records]
    longest_run: list[object] = []
    for parse in KINDS:
        values: list[object] = []
        with suppress(ValueError):
            values.extend(parse(cell) if cell else None for cell in cells)
            return values
        longest_run = max(longest_run, values, key=len)
    misfit = cells[len(longest_run)]
    if any(value is not None for value in longest_run) or not re.search(r"[^\W\d]|^0\d+$", misfit):
        line = records[len(longest_run)].line
        print(f"note: {name!r} is read as text, because of {misfit!r} on line {line}", file=sys.stderr)
    return [cell or None for cell in cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("expression")
    parser.add_argument("file", type=Path)
    parser.add_argument("--encoding", help="such as cp1252, for a file that is neither UTF-8 nor marked as UTF-16")
    options = parser.parse_args()
    try:
        delimiter, header, records = read_table(decode(options.file.read_bytes(), options.encoding))
    except (UnicodeError, LookupError) as error:
        sys.exit(f"cannot read {options.file}: {error}; name its --encoding")
    except (OSError, csv.Error) as error:
        sys.exit(f"cannot read {options.file}: {error}")
    names = [name.strip() for name in header.cells]
    try:
        rule = stackyard.Expression(options.expression, names=names)
        if twice := [name for name in rule.names if names.count(name) > 1]:
            sys.exit(f"more than one column is named {twice[0]!r}")
        columns = {name: read_column(name, names.index(name), records) for name in sorted(rule.names)}
        results = rule.map({name: column[row] for name, column in columns.items()} for row in range(len(records)))
    except stackyard.Error as error:
        place = "" if error.row is None else f"\nthat row is on line {records[error.row].line} of {options.file}"
        sys.exit(error.report() + place)
    kept = [
        record for record, result in zip(records, results, strict=True) if result is not None and result is not False
    ]
    sys.stdout.reconfigure(encoding="utf-8")
    csv.writer(sys.stdout, delimiter=delimiter, lineterminator="\n").writerows(cells for _, cells in [header, *kept])


if __name__ == "__main__":
    main()
