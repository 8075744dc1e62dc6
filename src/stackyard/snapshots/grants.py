"""Python's functions are not stored. They are given names, by which they are granted again."""

from collections import Counter
from collections.abc import Mapping
from itertools import islice
from typing import Any

from stackyard.base.waits import Deferred
from stackyard.runtime.layout import Global
from stackyard.runtime.tags import TAG_SHIFT, Tag
from stackyard.snapshots import records
from stackyard.snapshots.heap import HeapWriter, entries_of, read

_MOST_SEARCHED = 10_000  # entries of maps, for functions that no global holds


def name_functions(heap: HeapWriter, granted: int, functions: dict[int, Any]) -> dict[int, records.Grant]:
    """Each has the globals that it was granted as; or else its path, such as `tools.search`; or else its own name."""
    names: dict[int, list[str]] = {host: [] for host in functions}
    found = [(heap.unwrap(name), read(variable, Global.value)) for name, variable in entries_of(granted)]
    for name, value in found:
        names.get(value, []).append(name)
    unnamed, most = {host for host in names if not names[host]}, len(found) + _MOST_SEARCHED
    for path, value in found:
        if value in unnamed:
            unnamed.remove(value)
            names[value].append(path)
        elif unnamed and value >> TAG_SHIFT == Tag.MAP and len(found) < most:
            entries = islice(entries_of(value), most - len(found))
            found += ((f"{path}.{heap.unwrap(key)!s:.80}", item) for key, item in entries)
    uses = Counter(name for each in names.values() for name in each)
    for host, function in functions.items():
        if host in unnamed:
            name = str(getattr(function, "name" if isinstance(function, Deferred) else "__name__", None) or "function")
            uses[name] += 1
            names[host].append(name if uses[name] == 1 else f"{name} {uses[name]}")
    return {
        host: records.Grant(names[host], function.name or "DEFERRED" if isinstance(function, Deferred) else None)
        for host, function in functions.items()
    }


def find_function(grant: records.Grant, grants: Mapping[str, Any], kept: object) -> object:
    """None if it is missing."""
    for name in grant.names:
        given = grants[name] if name in grants else _follow(grants, name)
        if given is not None:
            if not callable(given):
                raise TypeError(f"the grant {name!r} must be a function, not {type(given).__name__}")
            return given.named(name.rpartition(".")[2]) if isinstance(given, Deferred) else given
    return kept if grant.deferred_as is None else Deferred(grant.deferred_as)


def _follow(given: Any, path: str) -> object:
    for key in path.split("."):
        given = given.get(key) if isinstance(given, Mapping) else None
    return given
