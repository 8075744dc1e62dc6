"""What is at a place in a script: a name and its meaning, what could be typed there, and the call that it is in."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from stackyard.checking.types import Record
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.runtime.builtins import builtin_names
from stackyard.tools.language_server.fields import fields_before, symbols_of
from stackyard.tools.language_server.index import Index, Symbol

_DOTS = (".", "?.")
_IN_STRINGS = {"string", "head", "middle", "tail", "error"}
_BEFORE_NEW_NAMES = {"var", "let", "fn", "class"}


class Call(NamedTuple):
    callee: Symbol
    argument: int
    """From 0."""
    has_receiver: bool


class Cursor:
    """`granted` are the host's names, and `load` finds the module that a script imports from a path."""

    def __init__(
        self,
        index: Index,
        offset: int,
        granted: Collection[str],
        load: Callable[[str], Index | None],
        schema: Record | None = None,
    ) -> None:
        self._schema = schema
        self.index, self.granted, self._offset, self._load = index, granted, offset, load
        self._kinds, self._starts, self._ends = index.tokens.kinds, index.tokens.starts, index.tokens.ends
        self._last = index.tokens.at(offset) - 1  # the last token that starts before it
        touched = [each for each in (self._last + 1, self._last) if 0 < each < len(self._kinds) and self._touches(each)]
        self._token = next((each for each in touched if self._is_name(each)), 0)
        self.at, self.name = self._starts[self._token], self._text(self._token)  # the name is empty if there is none

    def _touches(self, token: int) -> bool:
        return self._starts[token] <= self._offset <= self._ends[token]

    def _is_name(self, token: int) -> bool:
        return self._kinds[token] == "name" or self._starts[token] in self.index.members

    def _text(self, token: int) -> str:
        return self.index.text[self._starts[token] : self._ends[token]]

    # ---- The name under it

    def meanings(self) -> list[Symbol]:
        """A global may be declared several times, and a member by several classes."""
        return self._meanings(self._token) if self.name else []

    def _meanings(self, token: int) -> list[Symbol]:
        index, at, name = self.index, self._starts[token], self._text(token)
        if self._kinds[token - 1] in _DOTS:
            found = [each for each in self._members(token - 2) if each.name == name]
            return [each for each in found if each.script] or found
        if at in index.variables:
            declared = index.declarations.get(index.variables[at], [])
        elif at in index.members:
            return [each for class_ in index.classes for each in class_.children if each.at == at]
        else:  # its statement is malformed
            declared = [symbol] if (symbol := index.visible_at(at).get(name)) else []
        return declared or [each for each in self._given() if each.name == name][-1:]

    def mentions(self) -> list[int]:
        """The places of the same variable, or of every member of that name."""
        index = self.index
        if self.at in index.members and self.at not in index.variables:
            return sorted(at for at, name in index.members.items() if name == self.name)
        declared_at = next((each.at for each in self.meanings() if each.script is index.script), -1)
        binding = index.variables.get(self.at) or index.variables.get(declared_at)
        return sorted(at for at, each in index.variables.items() if each == binding)

    def _given(self) -> list[Symbol]:
        builtins = [Symbol(name, "built-in") for name in builtin_names(self.index.lang)]
        for builtin in builtins:
            builtin.origin = self.index.lang
        declared = symbols_of(self._schema, "granted") if self._schema else []
        return builtins + [Symbol(name, "granted") for name in self.granted] + declared

    def _members(self, receiver: int) -> list[Symbol]:
        """Of what ends at that token. Where its type is not known, that is every member in the script."""
        index, kind = self.index, self._kinds[receiver]
        if kind in ("this", "super") and (enclosing := index.class_at(self._starts[receiver])):
            lineage = enclosing.lineage()[kind == "super" :]
            return list({each.name: each for class_ in reversed(lineage) for each in class_.children}.values())
        if kind == "name" and self._kinds[receiver - 1] not in _DOTS:
            for module in (each for each in self._meanings(receiver) if each.kind == "module"):
                imported = self._load(module.origin)
                return list(imported.visible_at(-1).values()) if imported else []
        if self._schema and (declared := fields_before(index, receiver + 1, self._schema)) is not None:
            return declared
        names = [name for at, name in index.members.items() if at != self.at] + self._keys()
        methods = [] if index.lang == "lox" else [each for each in self._given() if each.kind == "built-in"]
        fields = [Symbol(name, "field") for name in dict.fromkeys(names).keys() - {each.name for each in methods}]
        return [*(each for class_ in index.classes for each in class_.children), *methods, *fields]

    def _keys(self) -> list[str]:
        """Of maps, where they could follow a dot."""
        kinds = self._kinds
        keys = (token - 1 for token, kind in enumerate(kinds) if kind == ":" and kinds[token - 1] == "string")
        return [key for token in keys if kinds[token - 1] != "?" and (key := self._text(token)[1:-1]).isidentifier()]

    # ---- What could be typed

    def completions(self) -> list[Symbol]:
        is_in_word = self._touches(self._last) and self._text(self._last).isidentifier()
        before = self._last - is_in_word
        if self._is_in_text() or self._kinds[before] in _BEFORE_NEW_NAMES:
            return []
        if self._kinds[before] in _DOTS:
            symbols = [] if self._kinds[before - 1] == "number" else self._members(before - 1)
        else:
            keywords = [Symbol(word, "keyword") for word in DIALECTS[self.index.lang].keywords]
            symbols = [*self.index.visible_at(self._offset).values(), *self._given()[::-1], *keywords, *self._strays()]
        return list({each.name: each for each in reversed(symbols)}.values())

    def _is_in_text(self) -> bool:
        """A string, a comment or a number."""
        kind, end = self._kinds[self._last], self._ends[self._last]
        if kind in ("error", "number"):
            return self._offset <= end
        gap = self.index.text[end : self._offset]
        is_in_comment = "//" in gap.rpartition("\n")[2] or gap.rfind("/*") > gap.rfind("*/")
        return is_in_comment or (kind in _IN_STRINGS and self._offset < end)

    def _strays(self) -> list[Symbol]:
        """A malformed statement declares nothing, so any name in it may be a variable."""
        tokens = (self.index.tokens.at(at) for at in self.index.strays if at != self.at)
        names = (each for each in tokens if self._kinds[each] == "name" and self._kinds[each - 1] not in _DOTS)
        return [Symbol(self._text(each), "var") for each in names]

    # ---- The call around it

    def call(self) -> Call | None:
        """It goes by the tokens, since a call that is being typed has no nodes."""
        depth = commas = 0
        for token in range(self._last, 0, -1):
            kind = self._kinds[token]
            if kind in (")", "]", "}", "tail"):
                depth += 1
            elif depth:
                depth -= kind in ("(", "[", "{", "head")
            elif kind == ";" or (kind == "{" and self._kinds[token - 1] in (")", "=>")):
                break
            elif kind == "(" and self._is_name(token - 1):
                callees = [each for each in self._meanings(token - 1) if each.at != self._starts[token - 1]]
                return Call(callees[0], commas, self._kinds[token - 2] in _DOTS) if callees else None
            else:
                commas = 0 if kind in ("(", "[", "{") else commas + (kind == ",")
        return None
