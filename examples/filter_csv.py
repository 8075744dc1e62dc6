"""Print the rows of a CSV file for which an expression holds.

    python examples/filter_csv.py 'total > 100 && placed >= date("2026-03-01")' examples/orders.csv

A row at the top names the columns. A column of numbers, such as 1249.00 or 1.249,00 €, holds exact decimals. One of
dates or times, such as 2026-03-01 or 01.03.2026 09:30, holds those, and any other holds text. An empty cell is nil, and
so is N/A among numbers or dates. Where a column can be read in two ways, as 1.249 and 01/03/2026 can, you are told.
"""

import argparse
import codecs
import csv
import io
import re
import sys
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from csv_columns import ColumnReader, Unclear, decimal_marks, note

import stackyard

DELIMITERS = ";,\t|"
MOST_TITLE_ROWS = 20
MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8"}
MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


class Record(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    delimiter: str
    header: Record
    records: list[Record]

    def likely_decimal_mark(self) -> str | None:
        marks = decimal_marks([cell.strip() for record in self.records for cell in record.cells])
        return marks.pop() if len(marks) == 1 else "." if not marks and self.delimiter == "," else None


def tidied(text: str) -> str:
    """An accent may have been saved apart from its letter."""
    return unicodedata.normalize("NFC", text.strip())


def decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if not encoding and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        text = data.decode("cp1252")
        note("it is not UTF-8, so it is read as cp1252; --encoding can change that")
    if "\0" in text:
        raise UnicodeError("it has zero bytes")
    return text.removeprefix("\ufeff")


def read_records(text: str, delimiter: str) -> Iterator[Record]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from (Record(reader.line_num, cells) for cells in reader if any(map(str.strip, cells)))
    except csv.Error as error:
        raise csv.Error(f"line {reader.line_num}: {error}") from None


def find_header(text: str, wanted: Collection[str]) -> tuple[str, int]:
    """Its delimiter and its line. It is the first of the rows with most of the wanted names, and then most cells."""
    ranks = {}
    for delimiter in DELIMITERS:
        with suppress(csv.Error):
            for line, cells in islice(read_records(text, delimiter), MOST_TITLE_ROWS):
                names = list(map(tidied, cells))
                words = sum(bool(re.search(r"[^\W\d]", name)) for name in names)
                ranks[delimiter, line] = len(set(names).intersection(wanted)), words, -line
    return max(ranks, key=ranks.__getitem__, default=(",", 0))


def read_table(text: str, wanted: Collection[str]) -> Table:
    delimiter, header_line = find_header(text, wanted)
    records = [record for record in read_records(text, delimiter) if record.line >= header_line]
    if not records:
        raise csv.Error("it is empty")
    if next(read_records(text, delimiter)).line < header_line:
        note(f"line {header_line} names the columns, and what is above it is left out")
    header = records.pop(0)
    width = len(header.cells) - (not header.cells[-1].strip())
    for line, cells in records:
        if any(map(str.strip, cells[len(header.cells) :])) or len(cells) < width:
            raise csv.Error(f"line {line} has {len(cells)} cells, but line {header.line} names {len(header.cells)}")
    return Table(delimiter, header, records)


def select(table: Table, expression: str, reader: ColumnReader) -> list[Record]:
    names, records = list(map(tidied, table.header.cells)), table.records
    rule, columns = stackyard.Expression(expression, names=names), {}
    for name in sorted(rule.names):
        if names.count(name) > 1:
            raise Unclear(f"more than one column is named {name!r}")
        index = names.index(name)
        columns[name] = reader.read(name, {line: tidied(cells[index]) for line, cells in records})
    results = rule.map({name: column[row] for name, column in columns.items()} for row in range(len(records)))
    return [each for each, result in zip(records, results, strict=True) if result is not None and result is not False]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("expression", type=tidied)
    parser.add_argument("file", type=Path)
    parser.add_argument("--encoding", help="such as cp1250, for a file that is not UTF-8, UTF-16 or cp1252")
    parser.add_argument("--decimal", choices=[".", ","], metavar=". or ,", help="the decimal mark")
    parser.add_argument("--dates", choices=["dmy", "mdy", "ymd"], help="the order of the day, the month and the year")
    options = parser.parse_args()
    try:
        wanted = stackyard.Expression(options.expression).names
        table = read_table(decode(options.file.read_bytes(), options.encoding), wanted)
        kept = select(
            table, options.expression, ColumnReader(options.decimal, options.dates, table.likely_decimal_mark)
        )
    except stackyard.Error as error:
        place = "" if error.row is None else f"\nthat row is on line {table.records[error.row].line} of {options.file}"
        sys.exit(error.report() + place)
    except (UnicodeError, LookupError) as error:
        sys.exit(f"cannot read {options.file}: {error}; name its --encoding")
    except (OSError, csv.Error, Unclear) as error:
        sys.exit(f"cannot read {options.file}: {error}")
    sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, delimiter=table.delimiter, lineterminator="\n")
    writer.writerows(cells for _, cells in [table.header, *kept])


if __name__ == "__main__":
    main()
