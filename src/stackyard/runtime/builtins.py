"""The one table of built-ins. The runtime's checks, the manual, the REPL's help and completion all come from it.

A signature gives each parameter the types that it takes, or none for any. `?` marks one that can be left out, and `...`
any number of them. Where `number` is listed without `exact` or `decimal`, those arrive as the nearest double, and
`numeric` is all three. A name that starts with `_` is visible to the prelude alone.
"""

from functools import cache
from typing import NamedTuple

from stackyard.base.loading import loading
from stackyard.runtime.tags import Special

TYPES = ("number", "string", "list", "map", "other", "exact", "decimal", "date", "datetime", "duration", "bytes")
GRANTED_BY_MLR = ("args", "clock", "read_line")
"""Not built in, but the command gives them to every script."""
_NUMERIC = "number|exact|decimal"
_IN_LOX = """
    type str num len assert range push pop insert remove slice keys values get reverse sum min max split join trim upper
    lower find replace starts_with ends_with ord chr fixed abs floor ceil round sqrt exp log sin cos tan pow atan2
    to_json from_json sort map filter reduce"""
_ALWAYS_GIVING = {
    "bool": "contains any all starts_with ends_with matches",
    "number": "len find count ord num int floor ceil sqrt exp log sin cos tan atan2 total_seconds",
    "string": """type str format join trim upper lower replace repeat pad_start pad_end chr replace_all fixed from_utf8
        to_base64 to_hex to_json""",
    "list": "range keys values items sort map filter unique flatten zip split find_all",
    "map": "group_by",
    "date": "date",
    "datetime": "datetime in_zone",
    "duration": "days hours minutes seconds",
}


class Parameter(NamedTuple):
    name: str
    types: list[str]


class Builtin(NamedTuple):
    signature: str
    summary: str = ""
    home: str = "c"
    """`c` for `builtin_<name>` in library/, `minilang` for a file in the prelude, or else a module of library/."""

    @property
    def name(self) -> str:
        return self.signature.partition("(")[0]

    @property
    def plain_summary(self) -> str:
        """Without the manual's Markdown."""
        with loading("re"):
            import re

        return re.sub(r"`|\[([^][]*)\]\(.*?\)", r"\1", self.summary)

    @property
    def parameters(self) -> list[Parameter]:
        pairs = (text.partition(": ") for text in self.signature.partition("(")[2][:-1].split(", ") if text)
        return [Parameter(name, (types or "any").replace("numeric", _NUMERIC).split("|")) for name, _, types in pairs]

    @property
    def least(self) -> int:
        return sum(not name.endswith(("?", "...")) for name, _ in self.parameters)

    @property
    def is_variadic(self) -> bool:
        return "..." in self.signature

    @property
    def is_in_lox(self) -> bool:
        return self.name in _IN_LOX.split()

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join(name for name, _ in self.parameters)})"


SECTIONS = {
    "Any value": [
        Builtin("type(x)", "The name of its type"),
        Builtin("str(x)", "What `print` would write"),
        Builtin("len(x: string|list|map|bytes)", "The size of a string, a list, a map or bytes"),
        Builtin("contains(x: string|list|map|bytes, part)", "`part in x`"),
        Builtin("assert(x, message?)", "`x`, or an error if it is falsy"),
        Builtin(
            "format(x: numeric|string|date|datetime, spec: string)",
            "Text, by a format specification of Python's, or by `strftime` codes for a date",
            "formatting",
        ),
    ],
    "Lists and maps": [
        Builtin(
            "range(start: number, stop?: number, step?: number)",
            "The numbers from `start` up to but not including `stop`. `range(n)` starts at 0",
        ),
        Builtin("push(list: list, x)", "`nil`, after adding `x` at the end"),
        Builtin("insert(list: list, index: number, x)", "`nil`, after adding `x` before `index`"),
        Builtin("pop(list: list)", "The last item, which it takes out"),
        Builtin("remove(x: list|map, key)", "The item at that index or key, which it takes out"),
        Builtin("get(x: map|list, key, default?)", "The item at that key or index, or else `default`, or else `nil`"),
        Builtin("keys(map: map)", "A list, in order"),
        Builtin("values(map: map)", "A list, in order"),
        Builtin("items(x: map|list)", "A list of each `[key, value]` or `[index, item]`", "minilang"),
        Builtin(
            "slice(x: list|string|bytes, start: number, stop?: number)",
            "Part of a list, a string or bytes. Negative bounds count from the end, and all are clamped",
        ),
        Builtin("reverse(x: list|string)", "A list or a string, backwards"),
        Builtin("find(x: string|list, wanted)", "The first index of an item in a list or of a part in a string, or -1"),
        Builtin("sort(list: list, key?)", "A new list, stably ordered by its items or by `key(item)`", "minilang"),
        Builtin("map(list: list, f)", "Each `f(item)`", "minilang"),
        Builtin(
            "parallel(list: list, f)",
            "The same as `map`, but [while one call waits the others go on](waiting.md#parallel)",
            "minilang",
        ),
        Builtin("filter(list: list, f)", "The items for which `f(item)` is truthy", "minilang"),
        Builtin("reduce(list: list, f, start)", "`f(f(start, first), second)` and so on", "minilang"),
        Builtin("any(list: list, f?)", "Whether some item, or some `f(item)`, is truthy", "minilang"),
        Builtin("all(list: list, f?)", "Whether every one is", "minilang"),
        Builtin("count(list: list, f)", "For how many items `f(item)` is truthy", "minilang"),
        Builtin(
            "first(list: list, f?)",
            "The first item, or the first for which `f(item)` is truthy, or else `nil`",
            "minilang",
        ),
        Builtin("group_by(list: list, f)", "A map from each `f(item)` to a list of those items", "minilang"),
        Builtin("unique(list: list)", "The items, less those that equal an earlier one", "minilang"),
        Builtin("flatten(list: list)", "The items that are not lists, from lists at any depth"),
        Builtin("zip(a: list, b: list)", "A list of pairs, as long as the shorter", "minilang"),
        Builtin("sum(list: list)", "The total of its numbers, decimals or durations"),
        Builtin("min(x, more...)", "The least item of a list, or the least argument"),
        Builtin("max(x, more...)", "The greatest"),
    ],
    "Strings": [
        Builtin(
            "split(s: string, separator: string)", 'A list of the parts, or of the characters if the separator is `""`'
        ),
        Builtin("join(list: list, separator: string)", "The items as `str` gives them, with the separator between"),
        Builtin("trim(s: string)", "`s` without Unicode white space at either end"),
        Builtin("upper(s: string)", "`s` in capitals, by Unicode's rules"),
        Builtin("lower(s: string)", "`s` in small letters"),
        Builtin("replace(s: string, old: string, new: string)", "`s` with every `old` replaced. `old` cannot be empty"),
        Builtin("starts_with(s: string, part: string)", "A bool"),
        Builtin("ends_with(s: string, part: string)", "A bool"),
        Builtin("repeat(s: string, times: number)", "`s`, that many times over", "text"),
        Builtin(
            "pad_start(s: string, width: number, fill?: string)",
            "`s`, with spaces or `fill` before it to make up the width",
            "text",
        ),
        Builtin("pad_end(s: string, width: number, fill?: string)", "The same, after it", "text"),
        Builtin("ord(character: string)", "Its code point"),
        Builtin("chr(code: number)", "The character with that code point"),
    ],
    "Patterns": [
        Builtin("matches(s: string, pattern: string)", "Whether the pattern matches anywhere in `s`", "patterns"),
        Builtin(
            "capture(s: string, pattern: string)",
            "A list of the first match and its groups, or `nil`. A group that took no part is `nil`",
            "patterns",
        ),
        Builtin("find_all(s: string, pattern: string)", "The text of each match. They do not overlap", "patterns"),
        Builtin(
            "replace_all(s: string, pattern: string, new: string)",
            "`s` with each match replaced. In `new`, `\\1` or `\\g<name>` is a group, and `\\\\` a backslash",
            "patterns",
        ),
    ],
    "Numbers": [
        Builtin(
            "num(x: number|exact|string)",
            "The number in a string: decimal, hex, `inf` or `nan`, with any space around it. The nearest to a decimal",
        ),
        Builtin(
            "int(x: numeric|string)", "A number without its fraction, or the whole number in a string. It is exact"
        ),
        Builtin("decimal(x: numeric|string)", "The decimal in a string, or with the digits that a number prints"),
        Builtin("abs(x: numeric|duration)", "`x` without its sign"),
        Builtin("floor(x: numeric)", "The nearest whole number that is no greater"),
        Builtin("ceil(x: numeric)", "The nearest that is no less"),
        Builtin(
            "round(x: numeric, digits?: number)",
            "The nearest whole number, or `x` to that many places. A half goes away from zero",
        ),
        Builtin(
            "fixed(x: numeric, digits: number)",
            "Text with 0 to 100 digits after the point. A half goes to the even digit",
        ),
        Builtin("pow(x: numeric, y: numeric)", "`x ** y`"),
        Builtin("sqrt(x: number)", "The square root, or `nan`"),
        Builtin("exp(x: number)", "e to that power"),
        Builtin("log(x: number)", "The natural logarithm, or `nan`"),
        Builtin("sin(x: number)", "The sine, of radians"),
        Builtin("cos(x: number)", "The cosine"),
        Builtin("tan(x: number)", "The tangent"),
        Builtin("atan2(y: number, x: number)", "The angle of that point, in radians"),
    ],
    "Dates": [
        Builtin(
            "date(x: string|number|date|datetime, month?: number, day?: number)",
            "The date in ISO 8601 text, or of a datetime, or with that year, month and day",
            "dates",
        ),
        Builtin(
            "datetime(x: string|number|date|datetime, month?: number, day?: number, hour?: number, minute?: number, "
            "second?: number)",
            "The datetime in ISO 8601 text, or the start of a date, or one with those fields and no zone",
            "dates",
        ),
        Builtin(
            "in_zone(t: datetime, zone: string)",
            'The same instant in a zone such as `"Europe/Paris"`, `"UTC"` or `"+05:30"`',
            "dates",
        ),
        Builtin("days(n: number)", "A duration", "dates"),
        Builtin("hours(n: number)", "A duration", "dates"),
        Builtin("minutes(n: number)", "A duration", "dates"),
        Builtin("seconds(n: number)", "A duration", "dates"),
        Builtin("total_seconds(d: duration)", "Its length as a number", "dates"),
    ],
    "Bytes": [
        Builtin("utf8(s: string)", "Its bytes in UTF-8", "text"),
        Builtin("from_utf8(b: bytes)", "The string in them", "text"),
        Builtin("to_base64(b: bytes)", "Text in the standard alphabet, with padding", "text"),
        Builtin(
            "from_base64(s: string)", "The bytes. It also reads the alphabet for URLs, and needs no padding", "text"
        ),
        Builtin("to_hex(b: bytes)", "Two small hex digits for each", "text"),
        Builtin("from_hex(s: string)", "The bytes", "text"),
    ],
    "JSON": [
        Builtin(
            "to_json(x)",
            "Compact text. Keys become strings. A function, an instance, bytes, `inf`, `nan` or a cycle is an error",
        ),
        Builtin("from_json(s: string)", "The value. Anything but strict JSON is an error that gives the index"),
    ],
}
_PRIVATE = [
    Builtin("_apply(callee, arguments...)"),  # GET_METHOD's callee when the member is no method
    Builtin("_nothing()"),
    Builtin("_left_out()"),  # stands for an argument until its default takes its place
    Builtin("_sort_by(items: list, keys: list)"),
    Builtin("_expect_list(caller: string, x, position?: number)"),
    Builtin("_can_be_key(x)"),
]

PUBLIC = {builtin.name: builtin for section in SECTIONS.values() for builtin in section}
TABLE = [*_PRIVATE, *PUBLIC.values()]
BUILTINS = {each.name: Special.FIRST_BUILTIN - index for index, each in enumerate(TABLE) if each.home != "minilang"}
"""The value of each one that is not a closure."""
RESULT_TYPES = {name: type_ for type_, names in _ALWAYS_GIVING.items() for name in names.split()}
"""Of those whose arguments make no difference to it."""


@cache
def builtin_names(lang: str = "minilang") -> list[str]:
    return [name for name, builtin in PUBLIC.items() if lang != "lox" or builtin.is_in_lox]


@cache
def argument_counts(name: str) -> tuple[int, int | None]:
    """The least, and the most if there is one."""
    builtin = PUBLIC[name]
    return builtin.least, None if builtin.is_variadic else len(builtin.parameters)
