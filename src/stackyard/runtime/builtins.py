"""The one table of built-ins. The runtime's checks, the type checker, the manual, help and completion all come from it.

signatures.py explains the notation. A name that starts with `_` is hidden from scripts.
"""

from functools import cache

from stackyard.runtime.signatures import Builtin
from stackyard.runtime.tags import Special

GRANTED_BY_MLR = ("args", "clock", "read_line")
"""Not built in, but the command gives them to every script."""
NEWER = """
    add_months casefold enumerate flat_map from_items from_timestamp max_by mean min_by normalize parse_date start_of
    time title to_timestamp unaccent with_zone words""".split()  # noqa: SIM905
"""A release has been without these, so its hosts may use the names for globals of their own."""
_NAMES_IN_LOX = """
    type str num len assert range push pop insert remove slice keys values get reverse sum min max split join trim upper
    lower find replace starts_with ends_with ord chr fixed abs floor ceil round sqrt exp log sin cos tan pow atan2
    to_json from_json sort map filter reduce""".split()  # noqa: SIM905

SECTIONS = {
    "Any value": [
        Builtin("type(x) -> string", "The name of its type"),
        Builtin("str(x) -> string", "What `print` would write"),
        Builtin("len(x: string|list|map|bytes) -> number", "The size of a string, a list, a map or bytes"),
        Builtin("contains(x: string|list|map|bytes, part) -> bool", "`part in x`"),
        Builtin("assert(x, message?)", "`x`, or an error if it is falsy"),
        Builtin(
            "format(x: numeric|string|date|datetime|time, spec: string) -> string",
            "Text, by a format specification of Python's, or by `strftime` codes for a date or a time",
            "formatting",
        ),
    ],
    "Lists and maps": [
        Builtin(
            "range(start: number, stop?: number, step?: number) -> list[number]",
            "The numbers from `start` up to but not including `stop`. `range(n)` starts at 0",
        ),
        Builtin("push(list: list, x) -> nil", "`nil`, after adding `x` at the end"),
        Builtin("insert(list: list, index: number, x) -> nil", "`nil`, after adding `x` before `index`"),
        Builtin("pop(list: list[T]) -> T", "The last item, which it takes out"),
        Builtin("remove(x: list|map, key)", "The item at that index or key, which it takes out"),
        Builtin(
            "get(x: map[K,T]|list[T], key, default?: U) -> T|U",
            "The item at that key or index, or else `default`, or else `nil`",
        ),
        Builtin("keys(map: map[K,T]) -> list[K]", "A list, in order"),
        Builtin("values(map: map[K,T]) -> list[T]", "A list, in order"),
        Builtin("items(x: map|list) -> list[list]", "A list of each `[key, value]` or `[index, item]`", "minilang"),
        Builtin("from_items(pairs: list[list]) -> map", "A map of each `[key, value]`. A later key wins", "minilang"),
        Builtin(
            "enumerate(list: list, start?: number) -> list[list]",
            "A list of each `[index, item]`, counting from `start` or 0",
            "minilang",
        ),
        Builtin(
            "slice(x: list|string|bytes, start: number, stop?: number) -> x",
            "Part of a list, a string or bytes. Negative bounds count from the end, and all are clamped",
        ),
        Builtin("reverse(x: list|string) -> x", "A list or a string, backwards"),
        Builtin(
            "find(x: string|list, wanted) -> number",
            "The first index of an item in a list or of a part in a string, or -1",
        ),
        Builtin(
            "sort(list: list[T], key?: fn(T)->O|nil, descending?: bool) -> list[T]",
            "A new list, stably ordered by its items or by `key(item)`. For several keys, give a list",
            "minilang",
        ),
        Builtin("map(list: list[T], f: fn(T)->U) -> list[U]", "Each `f(item)`", "minilang"),
        Builtin(
            "flat_map(list: list[T], f: fn(T)->list[U]) -> list[U]",
            "The items of each `f(item)`, in one list",
            "minilang",
        ),
        Builtin(
            "parallel(list: list[T], f: fn(T)->U) -> list[U]",
            "The same as `map`, but [while one call waits the others go on](waiting.md#parallel)",
            "minilang",
        ),
        Builtin(
            "filter(list: list[T], f: fn(T)->test) -> list[T]", "The items for which `f(item)` is truthy", "minilang"
        ),
        Builtin(
            "reduce(list: list[T], f: fn(any,T)->any, start)", "`f(f(start, first), second)` and so on", "minilang"
        ),
        Builtin(
            "any(list: list[T], f?: fn(T)->test) -> bool", "Whether some item, or some `f(item)`, is truthy", "minilang"
        ),
        Builtin("all(list: list[T], f?: fn(T)->test) -> bool", "Whether every one is", "minilang"),
        Builtin("count(list: list[T], f: fn(T)->test) -> number", "For how many items `f(item)` is truthy", "minilang"),
        Builtin(
            "first(list: list[T], f?: fn(T)->test) -> T|nil",
            "The first item, or the first for which `f(item)` is truthy, or else `nil`",
            "minilang",
        ),
        Builtin(
            "group_by(list: list[T], f: fn(T)->K) -> map[K,list[T]]",
            "A map from each `f(item)` to a list of those items. For [several keys](#several-keys), give a list",
            "minilang",
        ),
        Builtin("unique(list: list[T]) -> list[T]", "The items, less those that equal an earlier one", "minilang"),
        Builtin("flatten(list: list) -> list", "The items that are not lists, from lists at any depth"),
        Builtin("zip(a: list, b: list) -> list[list]", "A list of pairs, as long as the shorter", "minilang"),
        Builtin(
            "sum(list: list[T], f?: fn(T)->A) -> A",
            "The total of its numbers, decimals or durations, or of each `f(item)`",
        ),
        Builtin("mean(list: list[T], f?: fn(T)->A) -> A", "Their average. An empty list is an error", "minilang"),
        Builtin("min(x: list[O]|O, more...: O) -> O", "The least item of a list, or the least argument"),
        Builtin("max(x: list[O]|O, more...: O) -> O", "The greatest"),
        Builtin("min_by(list: list[T], f: fn(T)->O) -> T", "The first item with the least `f(item)`", "minilang"),
        Builtin("max_by(list: list[T], f: fn(T)->O) -> T", "The first with the greatest", "minilang"),
    ],
    "Strings": [
        Builtin(
            "split(s: string, separator?: string) -> list[string]",
            'A list of the parts, or of the characters if the separator is `""`. With none, it splits on white space',
        ),
        Builtin(
            "words(s: string) -> list[string]",
            "Each run of letters and digits in any script, with any apostrophe inside it",
            "letters",
        ),
        Builtin(
            "join(list: list, separator: string) -> string", "The items as `str` gives them, with the separator between"
        ),
        Builtin(
            "trim(s: string, characters?: string) -> string",
            "`s` without Unicode white space, or without any of those characters, at either end",
        ),
        Builtin("upper(s: string) -> string", "`s` in capitals, by Unicode's rules"),
        Builtin("lower(s: string) -> string", "`s` in small letters"),
        Builtin(
            "title(s: string) -> string",
            "`s` with a capital to start each word, and the rest in small letters",
            "letters",
        ),
        Builtin("casefold(s: string) -> string", "A form of `s` for comparing without regard to case", "letters"),
        Builtin(
            "normalize(s: string, form?: string) -> string",
            '`s` in Unicode\'s form `"NFC"`, or in `"NFD"`, `"NFKC"` or `"NFKD"`',
            "letters",
        ),
        Builtin(
            "unaccent(s: string) -> string",
            "`s` without accents, and with plain letters for the likes of ø and ß",
            "letters",
        ),
        Builtin(
            "replace(s: string, old: string, new: string) -> string",
            "`s` with every `old` replaced. `old` cannot be empty",
        ),
        Builtin("starts_with(s: string, part: string) -> bool", "A bool"),
        Builtin("ends_with(s: string, part: string) -> bool", "A bool"),
        Builtin("repeat(s: string, times: number) -> string", "`s`, that many times over", "text"),
        Builtin(
            "pad_start(s: string, width: number, fill?: string) -> string",
            "`s`, with spaces or `fill` before it to make up the width",
            "text",
        ),
        Builtin("pad_end(s: string, width: number, fill?: string) -> string", "The same, after it", "text"),
        Builtin("ord(character: string) -> number", "Its code point"),
        Builtin("chr(code: number) -> string", "The character with that code point"),
    ],
    "Patterns": [
        Builtin(
            "matches(s: string, pattern: string) -> bool", "Whether the pattern matches anywhere in `s`", "patterns"
        ),
        Builtin(
            "capture(s: string, pattern: string) -> list|nil",
            "A list of the first match and its groups, or `nil`. A group that took no part is `nil`",
            "patterns",
        ),
        Builtin(
            "find_all(s: string, pattern: string) -> list[string]",
            "The text of each match. They do not overlap",
            "patterns",
        ),
        Builtin(
            "replace_all(s: string, pattern: string, new: string) -> string",
            "`s` with each match replaced. In `new`, `\\1` or `\\g<name>` is a group, and `\\\\` a backslash",
            "patterns",
        ),
    ],
    "Numbers": [
        Builtin(
            "num(x: number|exact|string) -> number",
            "The number in a string (decimal, hex, `inf` or `nan`, with any space around it), or nearest to a decimal",
        ),
        Builtin(
            "int(x: numeric|string) -> number",
            "A number without its fraction, or the whole number in a string. It is exact",
        ),
        Builtin(
            "decimal(x: numeric|string) -> number", "The decimal in a string, or with the digits that a number prints"
        ),
        Builtin("abs(x: numeric|duration) -> x", "`x` without its sign"),
        Builtin("floor(x: numeric) -> number", "The nearest whole number that is no greater"),
        Builtin("ceil(x: numeric) -> number", "The nearest that is no less"),
        Builtin(
            "round(x: numeric, digits?: number) -> number",
            "The nearest whole number, or `x` to that many places. A half goes away from zero",
        ),
        Builtin(
            "fixed(x: numeric, digits: number) -> string",
            "Text with 0 to 100 digits after the point. A half goes to the even digit",
        ),
        Builtin("pow(x: numeric, y: numeric) -> number", "`x ** y`"),
        Builtin("sqrt(x: number) -> number", "The square root, or `nan`"),
        Builtin("exp(x: number) -> number", "e to that power"),
        Builtin("log(x: number) -> number", "The natural logarithm, or `nan`"),
        Builtin("sin(x: number) -> number", "The sine, of radians"),
        Builtin("cos(x: number) -> number", "The cosine"),
        Builtin("tan(x: number) -> number", "The tangent"),
        Builtin("atan2(y: number, x: number) -> number", "The angle of that point, in radians"),
    ],
    "Dates": [
        Builtin(
            "date(x: string|number|date|datetime, month?: number, day?: number) -> date",
            "The date in ISO 8601 text, or of a datetime, or with that year, month and day",
            "dates",
        ),
        Builtin(
            "datetime(x: string|number|date|datetime, month?: number, day?: number, hour?: number, minute?: number, "
            "second?: number) -> datetime",
            "The datetime in ISO 8601 text, or the start of a date, or one with those fields and no zone",
            "dates",
        ),
        Builtin(
            "time(x: string|number|datetime|time, minute?: number, second?: number) -> time",
            'The time of day in text such as `"09:30"`, or of a datetime, or with that hour, minute and second',
            "dates",
        ),
        Builtin(
            "parse_date(text: string, format: string) -> date|datetime?",
            'The date in text, by `strftime` codes such as `"%d/%m/%Y"`. It is a datetime if the format has a time',
            "date_formats",
        ),
        Builtin(
            "add_months(t: date|datetime, n: number) -> t",
            "The same day `n` months later, or the last day of a month that is too short",
            "periods",
        ),
        Builtin(
            "start_of(t: date|datetime, unit: string) -> t",
            'The start of its `"year"`, `"quarter"`, `"month"`, `"week"` (a Monday), `"day"`, `"hour"`, `"minute"` or '
            '`"second"`',
            "periods",
        ),
        Builtin(
            "with_zone(t: datetime, zone: string) -> datetime",
            "A datetime that has no zone, as the clocks of that zone show it",
            "dates",
        ),
        Builtin(
            "in_zone(t: datetime, zone: string) -> datetime",
            'The same instant in a zone such as `"Europe/Paris"`, `"UTC"` or `"+05:30"`',
            "dates",
        ),
        Builtin(
            "to_timestamp(t: datetime) -> number", "The seconds since 1970 began in UTC. `t` must have a zone", "dates"
        ),
        Builtin("from_timestamp(seconds: number) -> datetime", "The datetime in UTC", "dates"),
        Builtin("days(n: number) -> duration", "A duration", "dates"),
        Builtin("hours(n: number) -> duration", "A duration", "dates"),
        Builtin("minutes(n: number) -> duration", "A duration", "dates"),
        Builtin("seconds(n: number) -> duration", "A duration", "dates"),
        Builtin("total_seconds(d: duration) -> number", "Its length as a number", "dates"),
    ],
    "Bytes": [
        Builtin("utf8(s: string) -> bytes", "Its bytes in UTF-8", "text"),
        Builtin("from_utf8(b: bytes) -> string", "The string in them", "text"),
        Builtin("to_base64(b: bytes) -> string", "Text in the standard alphabet, with padding", "text"),
        Builtin(
            "from_base64(s: string) -> bytes",
            "The bytes. It also reads the alphabet for URLs, and needs no padding",
            "text",
        ),
        Builtin("to_hex(b: bytes) -> string", "Two small hex digits for each", "text"),
        Builtin("from_hex(s: string) -> bytes", "The bytes", "text"),
    ],
    "JSON": [
        Builtin(
            "to_json(x) -> string",
            "Compact text. Keys become strings. A function, an instance, bytes, `inf`, `nan` or a cycle is an error",
        ),
        Builtin("from_json(s: string)", "The value. Anything but strict JSON is an error that gives the index"),
    ],
}
_PRIVATE = [
    Builtin("_apply(callee, arguments...)"),  # GET_METHOD's callee when the member is no method
    Builtin("_nothing()"),
    Builtin("_left_out()"),  # stands for an argument until its default takes its place
    Builtin("_sort_by(items: list, keys: list, descending?)"),
    Builtin("_expect_list(caller: string, x, position?: number)"),
    Builtin("_can_be_key(x)"),
    Builtin("_add_to_group(groups: map, key, item)"),
    Builtin("_best_by(caller: string, items: list, keys: list)"),
    Builtin("_formula(operation: string, operands...)"),  # each operator and function of a formula
]

PUBLIC = {builtin.name: builtin for section in SECTIONS.values() for builtin in section}
_PLAINER_IN_LOX = [
    Builtin(
        "sort(list: list[T], key?: fn(T)->O|nil) -> list[T]",
        "A new list, stably ordered by its items or by `key(item)`",
    ),
    Builtin("sum(list: list[A]) -> A", "The total of its numbers, decimals or durations"),
    Builtin(
        "split(s: string, separator: string) -> list[string]",
        'A list of the parts, or of the characters if the separator is `""`',
    ),
    Builtin("trim(s: string) -> string", "`s` without Unicode white space at either end"),
]
IN_LOX = {name: row for name, row in PUBLIC.items() if name in _NAMES_IN_LOX} | {
    row.name: row for row in _PLAINER_IN_LOX
}
"""Lox never changes, so one that gains an argument in MiniLang keeps its old row here."""
TABLE = [*_PRIVATE, *PUBLIC.values()]
BUILTINS = {each.name: Special.FIRST_BUILTIN - index for index, each in enumerate(TABLE) if each.home != "minilang"}
"""The value of each one that is not a closure."""


def builtins_of(lang: str) -> dict[str, Builtin]:
    return IN_LOX if lang == "lox" else PUBLIC


@cache
def builtin_names(lang: str = "minilang") -> list[str]:
    return list(builtins_of(lang))


@cache
def argument_counts(name: str) -> tuple[int, int | None]:
    """The least, and the most if there is one."""
    builtin = PUBLIC[name]
    return builtin.least, None if builtin.is_variadic else len(builtin.parameters)
