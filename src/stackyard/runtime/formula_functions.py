"""The one table of the functions of formulas, in the notation of signatures.py.

A function gives NULL if an argument is NULL, unless that parameter lists `nil` or takes any type. A row's home is a
module of library/formulas/, or `control` for what the front end expands, or `host` for what the host's clock supplies.
"""

from stackyard.runtime.signatures import Builtin

_MOMENT = "date|datetime"
_JOINABLE = "string|number|date|datetime|time"
_ADDABLE = "number|bool|list[number|bool|nil]|nil"
_SINGLE = f"{_JOINABLE}|duration|bool"


def _rows(home: str, *rows: tuple[str, str]) -> list[Builtin]:
    return [Builtin(signature, summary, home) for signature, summary in rows]


SECTIONS = {
    "Conditions and empty cells": [
        *_rows(
            "control",
            ("IF(condition, a, b?)", "`a` if the condition is true, and otherwise `b` or `NULL`"),
            ("IFS(condition, a, more...)", "The value after the first condition that is true, or else any last value"),
            (
                "SWITCH(x, value, a, more...)",
                "The result after the first value that equals `x`, or else any last result",
            ),
            ("AND(condition, more...)", "Whether all are true"),
            ("OR(condition, more...)", "Whether any is"),
            ("NOT(condition)", "The opposite"),
            ("COALESCE(x, more...)", "The first that is not `NULL`"),
            ("IFERROR(x, otherwise)", "`otherwise` if `x` fails or is `NULL`"),
            ("ISERROR(x)", "Whether it does"),
            ("REGEXP_MATCHES(text, pattern)", "Whether the [pattern](built-ins.md) matches anywhere in the text"),
        ),
        *_rows(
            "values",
            ("NULLIF(x: T, other) -> T", "`NULL` if the two are equal, and otherwise `x`"),
            ("ISBLANK(x) -> bool", "Whether it is `NULL` or `''`"),
            ("ISNUMBER(x) -> bool", "Whether it is a number"),
            ("ISTEXT(x) -> bool", "Whether it is text"),
            (
                "MIN(x, more...)",
                "The least, leaving out `NULL`s. This and the next four also take lists, such as `items.price`",
            ),
            ("MAX(x, more...)", "The greatest"),
            (
                f"SUM(x: {_ADDABLE}, more...: {_ADDABLE}) -> number",
                "The total, which is 0 if there is nothing to add",
            ),
            (
                f"AVERAGE(x: {_ADDABLE}, more...: {_ADDABLE}) -> number",
                "The mean",
            ),
            ("COUNT(x, more...) -> number", "How many are not `NULL`"),
        ),
    ],
    "Numbers": _rows(
        "numbers",
        (
            "ROUND(x: number, places?: number) -> number",
            "The nearest with that many places. A half goes away from zero",
        ),
        ("ROUNDUP(x: number, places?: number) -> number", "Rounded away from zero"),
        ("ROUNDDOWN(x: number, places?: number) -> number", "Rounded towards zero"),
        ("FLOOR(x: number, step?: number) -> number", "Rounded down to a whole number, or to a multiple of `step`"),
        ("CEILING(x: number, step?: number) -> number", "Rounded up likewise"),
        ("ABS(x: number) -> number", "`x` without its sign"),
        ("SIGN(x: number) -> number", "-1, 0 or 1"),
        ("MOD(x: number, y: number) -> number", "`x % y`, which has the sign of `x`"),
        ("POWER(x: number, y: number) -> number", "`x ^ y`"),
        ("SQRT(x: number) -> number", "The square root"),
        ("EXP(x: number) -> number", "e to that power"),
        ("LN(x: number) -> number", "The natural logarithm"),
        ("LOG10(x: number) -> number", "The logarithm to base 10"),
        ("PI() -> number", "3.14159..."),
        ("VALUE(text: string|number) -> number", "The number in text"),
    ),
    "Text": _rows(
        "text",
        ("LEN(text: string) -> number", "The number of characters"),
        ("UPPER(text: string) -> string", "In capitals"),
        ("LOWER(text: string) -> string", "In small letters"),
        ("PROPER(text: string) -> string", "With a capital to start each word"),
        ("TRIM(text: string, characters?: string) -> string", "Without spaces, or those characters, at either end"),
        ("LTRIM(text: string, characters?: string) -> string", "The same, at the start"),
        ("RTRIM(text: string, characters?: string) -> string", "The same, at the end"),
        (
            "LEFT(text: string, count?: number) -> string",
            "The first characters, or with a negative count all but the last",
        ),
        ("RIGHT(text: string, count?: number) -> string", "The last characters"),
        (
            "SUBSTRING(text: string, start: number, count?: number) -> string",
            "The characters from `start`, which counts from 1",
        ),
        (f"CONCAT(x: {_SINGLE}|nil, more...: {_SINGLE}|nil) -> string", "All of them as one text, leaving out `NULL`s"),
        (
            f"CONCAT_WS(separator: string, x: {_SINGLE}|list|nil, more...: {_SINGLE}|list|nil) -> string",
            "The same, with the separator between",
        ),
        (
            "SEARCH(part: string, text: string, start?: number) -> number",
            "Where the part is, in any letter case, or `NULL`. In it, `*` is any text and `?` any character",
        ),
        ("FIND(part: string, text: string, start?: number) -> number", "Where exactly that part is, or `NULL`"),
        ("STRPOS(text: string, part: string) -> number", "Where exactly that part is, or 0"),
        ("CONTAINS(text: string, part: string) -> bool", "Whether it is there"),
        ("STARTS_WITH(text: string, part: string) -> bool", "Whether it is at the start"),
        ("ENDS_WITH(text: string, part: string) -> bool", "Whether it is at the end"),
        ("EXACT(a: string, b: string) -> bool", "`a = b`"),
        ("REPLACE(text: string, old: string, new: string) -> string", "With every `old` replaced"),
        ("SPLIT_PART(text: string, separator: string, n: number) -> string", "The nth part, counting from 1, or `''`"),
        ("REPEAT(text: string, times: number) -> string", "That many times over"),
        ("LPAD(text: string, width: number, fill?: string) -> string", "Filled at the start, or cut, to that width"),
        ("RPAD(text: string, width: number, fill?: string) -> string", "The same, at the end"),
    ),
    "Dates": [
        *_rows(
            "host",
            ("TODAY()", "The date, if the host gives `now`. Also `CURRENT_DATE`"),
            ("NOW()", "The date and time. Also `CURRENT_TIMESTAMP`"),
        ),
        *_rows(
            "dates",
            (
                f"DATE(x: number|string|{_MOMENT}, month?: number, day?: number) -> date",
                "The date of text or of a date with a time, or with that year, month and day. Month 13 is next January",
            ),
            ("TIME(hour: number, minute: number, second?: number) -> time", "A time of day"),
            *(
                (f"{unit}(t: {_MOMENT}) -> number", summary)
                for unit, summary in [
                    ("YEAR", "Its year"),
                    ("QUARTER", "From 1 to 4"),
                    ("MONTH", "From 1 to 12"),
                    ("WEEK", "Its week by ISO 8601"),
                    ("DAY", "Its day of the month"),
                    ("ISODOW", "Its day of the week, from 1 for Monday to 7 for Sunday"),
                ]
            ),
            *((f"{unit}(t: {_MOMENT}|time) -> number", f"Its {unit.lower()}") for unit in ("HOUR", "MINUTE", "SECOND")),
            (
                f"DATE_PART(unit: string, t: {_MOMENT}|time) -> number",
                "Any of those, or `'dow'`, `'doy'` or `'epoch'`. Also `EXTRACT(YEAR FROM t)`",
            ),
            (
                f"DATE_TRUNC(unit: string, t: {_MOMENT}) -> t",
                "The start of its `'year'`, `'quarter'`, `'month'`, `'week'`, `'day'`, `'hour'` and so on",
            ),
            (
                f"DATEADD(unit: string, n: number, t: {_MOMENT}|duration) -> t",
                "`t + INTERVAL n unit`, for days and longer units",
            ),
            (
                f"DATE_DIFF(unit: string, start: {_MOMENT}, end: {_MOMENT}) -> number",
                "How many times that unit begins after `start`, up to `end`",
            ),
            (
                f"DATEDIF(start: {_MOMENT}, end: {_MOMENT}, unit: string) -> number",
                "The whole years (`'Y'`), months (`'M'`) or days (`'D'`) between them",
            ),
            (f"DAYS(end: {_MOMENT}, start: {_MOMENT}) -> number", "The days between their dates"),
            (
                f"EDATE(t: {_MOMENT}, months: number) -> date",
                "The same day that many months later, or the last of a month that is too short",
            ),
            (f"EOMONTH(t: {_MOMENT}, months?: number) -> date", "The last day of that month"),
            (f"STRFTIME(t: {_MOMENT}|time, format: string) -> string", "Text, by codes such as `'%d/%m/%Y'`"),
        ),
    ],
}
FUNCTIONS = {each.name: each for section in SECTIONS.values() for each in section}

_OPERATORS = [
    *_rows(
        "text",
        (f"||(a: {_JOINABLE}, b: {_JOINABLE}) -> string", "join"),
        ("LIKE(text: string, pattern: string, escape?: string) -> bool", "like"),
        ("ILIKE(text: string, pattern: string, escape?: string) -> bool", "ilike"),
    ),
    *_rows("numbers", ("^(x: number, y: number) -> number", "power")),
    *_rows(
        "dates",
        ("INTERVAL(unit: string, n: number) -> duration", "interval"),
        (f"AT TIME ZONE(t: {_MOMENT}, zone: string) -> datetime", "at_time_zone"),
        (f"CAST AS DATE(x: string|{_MOMENT}) -> date", "date"),
        (f"CAST AS TIMESTAMP(x: string|{_MOMENT}) -> datetime", "to_timestamp"),
        (f"CAST AS TIMESTAMPTZ(x: string|{_MOMENT}) -> datetime", "to_instant"),
        ("CAST AS TIME(x: string|datetime|time) -> time", "to_time"),
    ),
    *_rows(
        "values",
        ("IS NOT DISTINCT FROM(a, b) -> bool", "is_same"),
        (f"CAST AS TEXT(x: {_SINGLE}) -> string", "to_text"),
        ("CAST AS BOOLEAN(x: string|number|bool) -> bool", "to_bool"),
        ("CAST AS INTEGER(x: string|number) -> number", "to_integer"),
        ("CAST AS DOUBLE(x: string|number) -> number", "to_double"),
        ("CAST AS DECIMAL(x: string|number, places?: number) -> number", "to_decimal"),
    ),
]
"""In place of a summary, each has the name of its function in Python."""
OPERATIONS = FUNCTIONS | {each.name: each for each in _OPERATORS}
"""All but those that library/formulas.c has: arithmetic, comparisons, `..` for BETWEEN, `IN`, `.` for a field, `!` for
NOT, `~` for a pattern, `?` to make a condition of a value, `[]` to insist on a list, and `#` to make a decimal of its
digits."""

_OTHER_NAMES = {
    "IF": "IIF",
    "COALESCE": "IFNULL NVL",
    "MIN": "LEAST",
    "MAX": "GREATEST",
    "AVERAGE": "AVG",
    "ROUNDDOWN": "TRUNC",
    "FLOOR": "INT",
    "CEILING": "CEIL",
    "POWER": "POW",
    "LOG10": "LOG",
    "LEN": "LENGTH CHAR_LENGTH",
    "SUBSTRING": "MID SUBSTR",
    "CONCAT": "CONCATENATE",
    "STRPOS": "INSTR",
    "REGEXP_MATCHES": "REGEXMATCH",
    "REPLACE": "SUBSTITUTE",
    "REPEAT": "REPT",
    "DATE": "MAKE_DATE DATEVALUE",
    "DATE_DIFF": "DATEDIFF",
    "EOMONTH": "LAST_DAY",
}
SYNONYMS = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
IN_PLACE_OF = {
    **dict.fromkeys(
        ["WEEKDAY", "DAYOFWEEK"],
        "programs differ on it, so write ISODOW(t) for 1 on Monday, or ISODOW(t) % 7 + 1 for 1 on Sunday",
    ),
    "ISNULL": "to test write x IS NULL, or for a default write COALESCE(x, default)",
    "TEXT": "write CAST(x AS TEXT), or for a date STRFTIME(t, '%d/%m/%Y')",
    "XOR": "for one condition or the other but not both, write (a) <> (b)",
    "WEEKNUM": "write WEEK(t), whose weeks are those of ISO 8601",
    **dict.fromkeys(["SUMIF", "COUNTIF", "VLOOKUP", "XLOOKUP", "INDEX", "MATCH"], "a formula sees one row at a time"),
}
