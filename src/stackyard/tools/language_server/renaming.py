"""Renames a variable or a member, unless that could change what the script does."""

from stackyard.base.source import Source
from stackyard.base.wording import quote
from stackyard.frontends.minilang.characters import continues_name, starts_name
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.runtime.builtins import builtin_names
from stackyard.tools.language_server.cursor import Cursor
from stackyard.tools.language_server.index import Index


class Refused(Exception):
    """Its message is for the user."""


def places_to_rename(cursor: Cursor) -> list[int]:
    """Raises Refused if no new name would do."""
    index, places = cursor.index, cursor.mentions()
    if not index.compiles:
        raise Refused("the script has errors, so some uses could be missed")
    if not places:
        raise Refused("there is no name here")
    if not any(each.script is index.script for each in cursor.meanings()):
        raise Refused(f"{quote(cursor.name)} is not declared in this script")
    if cursor.at not in index.variables:
        _check_member(index, cursor.name, places)
    elif index.variables[cursor.at] in cursor.granted:
        raise Refused(f"the host sets {quote(cursor.name)} too")
    elif index.variables[cursor.at] in index.used_early:
        raise Refused(f"{quote(cursor.name)} is used before it is declared, so it is also a built-in or the host's")
    return places


def _check_member(index: Index, name: str, places: list[int]) -> None:
    """Types are not known, so every member of that name has to be one of the script's own."""
    kinds, tokens = index.tokens.kinds, [index.tokens.at(at) for at in places]
    is_method = any(each.name == name and each.kind == "method" for class_ in index.classes for each in class_.children)
    others = [each for each in tokens if kinds[each - 2] not in ("this", "super")]
    modules = {each[0].name for each in index.declarations.values() if each[0].kind == "module"}
    receivers = {index.text[index.tokens.starts[each - 2] : index.tokens.ends[each - 2]] for each in others}
    may_be_builtin = is_method and name in builtin_names(index.lang) and index.lang != "lox"
    is_called = is_method and all(kinds[each + 1 : each + 2] == ["("] for each in others)
    is_quoted = any(mark + name + mark in index.text for mark in "\"'")
    if name == "init":
        raise Refused("'init' is what a class calls")
    if bases := {each.origin for each in index.classes} - {"", *(each.name for each in index.classes)}:
        raise Refused(f"the base class {quote(min(bases))} may use {quote(name)} too")
    if (others and not is_called) or may_be_builtin or is_quoted or not modules.isdisjoint(receivers):
        raise Refused(f"some uses of {quote(name)} may be of another value's field, key or built-in")


def rename(cursor: Cursor, new: str) -> list[tuple[int, str]]:
    """What to write in place of the name, at each of its places."""
    index, old, places = cursor.index, cursor.name, places_to_rename(cursor)
    is_name = new and starts_name(ord(new[0])) and all(continues_name(ord(each)) for each in new)
    if not is_name or new in DIALECTS[index.lang].keywords or not (new.isascii() or index.lang != "lox"):
        raise Refused(f"{quote(new)} cannot be a name")
    if new == old:
        return []
    if cursor.at not in index.variables:
        if new == "init" or new in index.members.values():
            raise Refused(f"there is a member named {quote(new)} already")
        return [(at, new) for at in places]
    if isinstance(index.variables[cursor.at], str) and new in cursor.granted:
        raise Refused(f"the host sets {quote(new)}")
    edits = [(at, f"{old}: {new}" if at in index.members else new) for at in places]  # as in `let {old} = user;`
    renamed = Index(Source(index.source.name, _edited(index.text, edits, len(old))), index.lang)
    if not renamed.compiles or renamed.sharing() != index.sharing():
        raise Refused(f"{quote(new)} would clash with another name")
    return edits


def _edited(text: str, edits: list[tuple[int, str]], length: int) -> str:
    starts = [0, *(at + length for at, _ in edits)]
    return "".join(text[start:at] + new for start, (at, new) in zip(starts, edits, strict=False)) + text[starts[-1] :]
