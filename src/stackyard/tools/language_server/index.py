"""What a script declares, and what each name in it stands for, as the parser and the resolver see it."""

from typing import Final, Literal, NamedTuple, final

from mypy_extensions import i64

from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.frontends.minilang.syntax import Node, Role, Variable, rules_of
from stackyard.tools.reading import Reader, Tokens

Binding = Variable | str
"""A local, or the name of a global."""
Kind = Literal["var", "let", "parameter", "fn", "class", "method", "field", "module", "built-in", "granted", "keyword"]


class Script(NamedTuple):
    """Where a symbol is declared. The index itself would make a cycle, and collecting that would hold up an answer."""

    name: str
    text: str
    lang: str
    tokens: Tokens


@final
class Symbol:
    """A place is an offset in the source. One that no script declares has no places."""

    def __init__(self, name: str, kind: Kind, script: Script | None = None, at: int = -1) -> None:
        self.name, self.kind, self.script = name, kind, script
        self.at = self.start = at  # of its name, and of its declaration
        self.end = at + len(name)
        self.scope_end: int | None = None  # of a local
        self.parameters: list[int] = []
        self.body = 0  # if it is a function, or a variable that starts as one
        self.origin = ""  # a class's base, a module's path, or a built-in's language
        self.annotation = self.note = ""  # the type that a schema gives it, and what that says of it
        self.children: list[Symbol] = []
        self.bases: list[Symbol] = []  # a class's one, if the script declares it

    def lineage(self) -> list["Symbol"]:
        """A class, and then its bases."""
        found, latest = {self: None}, self
        while latest.bases and (latest := latest.bases[0]) not in found:
            found[latest] = None
        return list(found)


@final
class Index(Reader):
    """It holds as much as could be parsed."""

    def __init__(self, source: Source, lang: str) -> None:
        super().__init__(source, lang)
        self.script = Script(source.name, self.text, lang, self.tokens)
        self.variables: dict[int, Binding] = {}  # by the place of each mention, in the order of the tree
        self.members: dict[int, str] = {}  # likewise, for fields and methods
        self.declarations: dict[Binding, list[Symbol]] = {}
        self.classes: list[Symbol] = []
        self.outline: list[Symbol] = []
        self.strays: dict[int, str] = {}  # the texts of malformed statements' nodes
        self.used_early: set[Binding] = set()  # the globals that the top level uses before it gives them a value
        self._defined: set[str] = set()
        self._scopes: list[list[Symbol]] = []
        self._owners: list[Symbol] = []  # the open classes and named functions
        self._functions: list[Symbol] = []  # all that are open
        self._latest = Symbol("", "var")
        try:
            self.read(_RULES)
            self.compiles = True
        except CompileError:
            self.compiles = False
        classes = {each.name: each for each in self.classes}
        for each in self.classes:
            each.bases = [classes[each.origin]] if each.origin in classes else []

    def visible_at(self, offset: int) -> dict[str, Symbol]:
        symbols = [each[0] for each in self.declarations.values()]
        local = {each.name: each for each in symbols if each.scope_end and each.at < offset <= each.scope_end}
        return {each.name: each for each in symbols if each.scope_end is None} | local

    def class_at(self, offset: int) -> Symbol | None:
        """The one whose body that is in."""
        return next((each for each in reversed(self.classes) if each.start <= offset < each.end), None)

    def sharing(self) -> list[int]:
        """Which mentions are of the same variable, whatever the names."""
        numbers: dict[Binding, int] = {}
        return [numbers.setdefault(binding, len(numbers)) for binding in self.variables.values()]

    def _is_written(self, node: i64) -> bool:
        """And is no name that the parser made up."""
        return self.text.startswith(self._texts[node], self._places[node])

    # ---- Mentions

    def on_name(self, node: i64) -> None:
        if (name := self._texts[node]) != "this" and name[0] != "<":
            self.variables[self._places[node]] = binding = self._tree.variables[node] or name
            if binding is name and not self._functions and name not in self._defined:
                self.used_early.add(name)

    def on_field(self, node: i64) -> None:
        if self._is_written(node):
            self.members[self._places[node]] = self._texts[node]

    def on_assigned_field(self, node: i64) -> None:
        self.on_field(node)
        if self._kinds[node - 1] == Node.NAME and self._texts[node - 1] == "this":
            for class_ in [each for each in self._owners if each.kind == "class"][-1:]:
                if not any(each.name == self._texts[node] for each in class_.children):
                    class_.children.append(Symbol(self._texts[node], "field", self.script, self._places[node]))

    def on_group(self, node: i64) -> None:
        if self._texts[node] and self._is_written(node):
            self.strays[self._places[node]] = self._texts[node]

    # ---- Declarations and scopes

    def _declare(self, node: i64, kind: Kind) -> Symbol:
        self._latest = symbol = Symbol(self._texts[node], kind, self.script, self._places[node])
        self.variables[symbol.at] = binding = self._tree.variables[node] or symbol.name
        self.declarations.setdefault(binding, []).append(symbol)
        (self._scopes[-1] if self._scopes else self.outline).append(symbol)
        return symbol

    def on_declare(self, node: i64) -> None:
        self._declare(node, "let" if self._tree.details[node] else "var")

    def on_define(self, node: i64) -> None:
        if not self._scopes:
            self._defined.add(self._texts[self._tree.details[node]])

    def on_given(self, node: i64) -> None:
        if self._is_written(node):
            self._declare(node, "var")

    def on_import(self, node: i64) -> None:
        self._latest.kind, self._latest.origin = "module", self._texts[node]

    def on_block(self, node: i64) -> None:
        self._scopes.append([])

    def on_end_block(self, node: i64) -> None:
        if symbols := self._scopes.pop():
            last = self.tokens.at(self._places[node])
            end = self.tokens.starts[last] if self.tokens.kinds[last] == "}" else self.tokens.ends[last]
            for symbol in symbols:
                symbol.scope_end = end

    # ---- Functions and classes

    def _open(self, symbol: Symbol, kind: Kind) -> None:
        symbol.kind = kind
        if kind != "method":
            symbol.start = self.tokens.starts[self.tokens.at(symbol.at) - 1]
        if self._owners:
            self._owners[-1].children.append(symbol)
        elif self._scopes:
            self.outline.append(symbol)
        self._owners.append(symbol)

    def on_function(self, node: i64) -> None:
        at, name = self._places[node], self._texts[node]
        is_a_variables = node > 0 and self._kinds[node - 1] == Node.DECLARE
        function = self._latest if is_a_variables else Symbol(name, "fn", self.script, at)
        if self._tree.details[node] != Role.FUNCTION:
            self.members[at] = name
            self._open(function, "method")
        elif is_a_variables and function.at == at:
            self._open(function, "fn")
        self._functions.append(function)
        self.on_block(node)

    def on_parameter(self, node: i64) -> None:
        """Or one of a loop's two variables."""
        if self._texts[node] == "this":
            return
        is_of_function = bool(self._functions) and not self._functions[-1].body
        if is_of_function:
            self._functions[-1].parameters.append(self._places[node])
        if self._is_written(node):
            self._declare(node, "parameter" if is_of_function else "var")

    def on_body(self, node: i64) -> None:
        self._functions[-1].body = self._places[node]

    def on_end_function(self, node: i64) -> None:
        self.on_end_block(node)
        function = self._functions.pop()
        if self._owners and self._owners[-1] is function:
            self._owners.pop().end = self._places[node] + 1

    def on_class(self, node: i64) -> None:
        self._open(self._latest, "class")
        self.classes.append(self._latest)

    def on_methods(self, node: i64) -> None:
        if self._tree.details[node]:
            tokens, class_ = self.tokens, self._owners[-1]
            first, last = tokens.at(class_.at) + 2, tokens.at(self._places[node])
            class_.origin = self.text[tokens.starts[first] : tokens.ends[last]]

    def on_end_class(self, node: i64) -> None:
        is_empty = self._kinds[node - 1] == Node.METHODS
        closer = self.tokens.at(self._places[node - 1]) + 2 if is_empty else self.tokens.at(self._places[node - 2]) + 1
        self._owners.pop().end = self.tokens.ends[closer]


_RULES: Final = rules_of(
    Index,
    (Node.NAME, Node.NAME_OR_NIL, Node.ASSIGNED_NAME),
    (Node.FIELD, Node.METHOD, Node.FIELD_OR_NIL, Node.SUPER_FIELD, Node.SUPER_METHOD),
)
