"""The notation for the types of a built-in, as in `sort(list: list[T], key?: fn(T)->O) -> list[T]`.

A parameter lists the types that it takes, or none for any. `?` marks one that can be left out, and `...` any number of
them. Where `number` is listed without `exact` or `decimal`, those arrive as the nearest double, and `numeric` is all
three. The runtime checks only that much. The rest is for the type checker:

    list[T], map[K,T]   what a container holds
    fn(T)->U            a function. One that is left out counts as giving the item itself
    test                a result that is taken as a condition
    T, U                the same type throughout one call. One that is left out is nil
    A, K, O             likewise, for an amount that can be added up, for a map's key, and for what has an order
    -> x                the type of the argument of that name
    -> a|b?             one of those, but the checker cannot tell which
"""

from typing import NamedTuple

from stackyard.base.loading import loading
from stackyard.runtime.data_types import DATA_TYPES

TYPES = ("number", "string", "list", "map", "other", *(each.name for each in DATA_TYPES))
"""Those that the runtime tells apart."""


def split_outside_brackets(text: str, separator: str) -> list[str]:
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == separator and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


class Parameter(NamedTuple):
    name: str
    notation: str

    @property
    def types(self) -> list[str]:
        """Some of TYPES, or else `any`."""
        listed = split_outside_brackets(self.notation.replace("numeric", "number|exact|decimal"), "|")
        names = [each.partition("[")[0] for each in listed]
        return names if set(names) <= set(TYPES) else ["any"]


class Builtin(NamedTuple):
    signature: str
    summary: str = ""
    home: str = "c"
    """`c` for `builtin_<name>` in library/, `minilang` for a file in the prelude, or else a module of library/."""

    @property
    def name(self) -> str:
        return self.signature.partition("(")[0]

    @property
    def parameters(self) -> list[Parameter]:
        listed = self.signature.partition(" -> ")[0].partition("(")[2][:-1]
        pairs = (text.partition(": ") for text in listed.split(", ") if text)
        return [Parameter(name, notation or "any") for name, _, notation in pairs]

    @property
    def result(self) -> str:
        return self.signature.partition(" -> ")[2] or "any"

    @property
    def least(self) -> int:
        return sum(not name.endswith(("?", "...")) for name, _ in self.parameters)

    @property
    def is_variadic(self) -> bool:
        return "..." in self.signature

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join(name for name, _ in self.parameters)})"

    @property
    def plain_summary(self) -> str:
        """Without the manual's Markdown."""
        with loading("re"):
            import re

        return re.sub(r"`|\[([^][]*)\]\(.*?\)", r"\1", self.summary)
