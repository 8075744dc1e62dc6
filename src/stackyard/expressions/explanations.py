"""What `Expression.explain` gives."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from stackyard.base.escaping import escape, string_literal
from stackyard.base.wording import shorten

_LONGEST_VALUE = 100  # characters, in the printed form
_MOST_CHILDREN = 50  # likewise
_DEEPEST_VALUE = 8


class Explanation:
    """A part of an expression: its `source`, the `value` that it had, and its own parts as `children`.

    If a short circuit left it out, it `was_skipped`, and its value is None. The body of a function is a child once for
    each call.
    """

    __slots__ = ("_is_formula", "children", "source", "value", "was_skipped")

    def __init__(
        self, source: str, value: Any, children: "list[Explanation]", was_skipped: bool, is_formula: bool
    ) -> None:
        self.source, self.value, self.children, self.was_skipped = source, value, children, was_skipped
        self._is_formula = is_formula

    def as_dict(self) -> dict[str, Any]:
        """For `json.dumps`. A value that JSON has no type for, such as a decimal or a date, becomes text."""
        children = [each.as_dict() for each in self.children]
        return {
            "source": self.source,
            "value": _for_json(self.value),
            "was_skipped": self.was_skipped,
            "children": children,
        }

    def __str__(self) -> str:
        return "\n".join(self._lines(""))

    def __repr__(self) -> str:
        return f"<Explanation {next(self._lines(''))}>"

    def _lines(self, indent: str) -> Iterator[str]:
        shown = shorten(_show(self.value, self._is_formula), _LONGEST_VALUE)
        if self.was_skipped:
            yield f"{indent}{escape(self.source)} was skipped"
        elif (
            not indent or self.children or self.source.strip("'\"").lower() != shown.strip("'\"").lower()
        ):  # it is no constant
            yield f"{indent}{escape(self.source)} is {shown}"
        for child in self.children[:_MOST_CHILDREN]:
            yield from child._lines(indent + "  ")
        if len(self.children) > _MOST_CHILDREN:
            yield f"{indent}  and {len(self.children) - _MOST_CHILDREN:,} more"


def _show(value: Any, is_formula: bool, depth: int = 0) -> str:
    if value is None or isinstance(value, bool):
        words = (
            {None: "NULL", True: "TRUE", False: "FALSE"} if is_formula else {None: "nil", True: "true", False: "false"}
        )
        return words[value]
    if isinstance(value, str):
        return string_literal(shorten(value, _LONGEST_VALUE))
    if not isinstance(value, list | tuple | dict):
        return str(_for_json(value))
    parts, room = [], _LONGEST_VALUE if depth < _DEEPEST_VALUE else 0
    for item in value:
        if room <= 0:
            parts.append("...")
            break
        part = _show(item, is_formula, depth + 1)
        parts.append(f"{part}: {_show(value[item], is_formula, depth + 1)}" if isinstance(value, dict) else part)
        room -= len(parts[-1]) + 2
    return ("{%s}" if isinstance(value, dict) else "[%s]") % ", ".join(parts)


def _for_json(value: Any, within: frozenset[int] = frozenset()) -> Any:
    if isinstance(value, list | tuple | dict):
        if id(value) in within or len(within) == _DEEPEST_VALUE:
            return "..."
        inside = within | {id(value)}
        if isinstance(value, dict):
            return {
                key if isinstance(key, str) else _show(key, False): _for_json(item, inside)
                for key, item in value.items()
            }
        return [_for_json(item, inside) for item in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, Decimal) or not hasattr(value, "isoformat"):
        return "<function>" if callable(value) else str(value)
    return value.isoformat()
