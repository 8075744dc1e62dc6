"""Objects that have not been allocated. Their fields are kept here, while IR is being written.

A pointer to one has a name that is no register's. Loads and stores at a constant distance from it write no IR. Any
other use puts the name into an instruction, and the object has then *escaped*: that IR is no good.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

_PREFIX = "%virtual."
_NAME = re.compile(re.escape(_PREFIX) + r"\d+")


class VirtualObject(NamedTuple):
    words: int
    fields: Mapping[int, Any]
    """By offset. Each is a guest's value, or else a term that is constant or points at a virtual object."""


Objects = Mapping[str, VirtualObject]
"""By name."""


def is_virtual(text: str) -> bool:
    return text.startswith(_PREFIX)


def place_of(text: str) -> tuple[str, int]:
    """The object that a pointer leads into, and how far."""
    name, _, offset = text.partition("+")
    return name, int(offset or 0)


def moved(text: str, distance: int) -> str:
    name, offset = place_of(text)
    return f"{name}+{offset + distance}"


class VirtualHeap:
    def __init__(self) -> None:
        self.objects: Objects = {}
        """On the path that is being written. Replaced and never changed, so that branches can share it."""
        self._escaped: set[str] = set()
        self._count = 0

    def add(self, words: int) -> str:
        self._count += 1
        name = f"{_PREFIX}{self._count}"
        self.objects = {**self.objects, name: VirtualObject(words, {})}
        return name

    def read(self, text: str) -> Any:
        """None unless that field has been written."""
        name, offset = place_of(text)
        return self.objects[name].fields.get(offset)

    def write(self, text: str, content: Any) -> None:
        name, offset = place_of(text)
        words, fields = self.objects[name]
        self.objects = {**self.objects, name: VirtualObject(words, {**fields, offset: content})}

    def let_escape(self, text: str) -> None:
        """All that are named in it."""
        if self._count and _PREFIX in text:
            self._escaped.update(_NAME.findall(text))

    def take_escaped(self) -> list[str]:
        escaped, self._escaped = self._escaped, set()
        return sorted(escaped)
