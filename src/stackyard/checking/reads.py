"""Works out which parts of a row an expression reads, and what it calls."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.checking.operators import field_in
from stackyard.checking.types import ANY, Kind, Type
from stackyard.frontends.minilang.limits import PATH
from stackyard.frontends.minilang.operands import Operands
from stackyard.frontends.minilang.syntax import Node, Tree, Variable, rules_of

# What a built-in does with the items of the list that it is given first, and with what its function makes of each.
_KEEPING_ITEMS: Final = {"filter", "first", "sort", "min_by", "max_by", "slice", "reverse"}
_KEEPING_RESULTS: Final = {"map", "flat_map", "parallel"}
_TESTING: Final = {"filter", "first", "any", "all", "count"}
_NEEDING_NO_ITEM: Final = {"len", "COUNT", "slice", "reverse", "first", "any", "all"}  # if they have no function
_WITH_A_FUNCTION: Final = {*_KEEPING_RESULTS, *_TESTING, "sort", "min_by", "max_by", "sum", "mean", "reduce"}


@final
@mypyc_attr(acyclic=True)
class Field:
    """A variable or a part of one. Only its `parts` are read, unless it `is_used_whole`. A list has its items'."""

    def __init__(self, path: tuple[str, ...]) -> None:
        self.path = path
        self.parts: dict[str, Field] = {}
        self.is_used_whole = False
        self.is_walked = False  # as a list
        self.places: list[int] = []  # where it is read
        self.is_optional = True  # all of those excuse it for being missing

    def part(self, key: str, at: i64, is_optional: bool) -> "Field":
        if (part := self.parts.get(key)) is None:
            part = self.parts[key] = Field((*self.path, key) if self.path else (key,))
        part.places.append(at)
        part.is_optional = part.is_optional and is_optional
        return part

    def outline(self, rows: list[tuple[str, int]]) -> list[tuple[str, int]]:
        """Add each part's key, before those of its own parts, with the number of rows by the end of those."""
        for key, part in self.parts.items():
            index = len(rows)
            rows.append((key, index + 1))
            if part.parts and not part.is_used_whole and not part.is_walked:
                rows[index] = key, len(part.outline(rows))
        return rows

    def paths(self, type_: Type) -> list[str]:
        """Of what is read in it, with dots between their keys. The `year` of a date is no field of the host's."""
        is_single = not type_.kinds & Kind.CONTAINER
        found = [".".join(self.path)] if self.path and (self.is_used_whole or is_single or not self.parts) else []
        holder = (type_.item or ANY) if type_.kinds & ~Kind.NIL == Kind.LIST else type_
        for key, part in self.parts.items():
            found += [] if is_single else part.paths(field_in(holder.vague(), key) or ANY)
        return found


def calls_in(tree: Tree) -> list[tuple[str, int, int, bool]]:
    """Those that go by a name: that, its place, how many arguments it has, and whether it is a method."""
    calls: list[tuple[str, int, int, bool]] = []
    for node in range(tree.size):
        is_method = tree.kinds[node] == Node.METHOD
        if is_method or (tree.kinds[node] in (Node.NAME, Node.NAME_OR_NIL) and tree.variables[node] is None):
            calls.append((tree.texts[node], tree.places[node], tree.argument_count(node) + int(is_method), is_method))
    return calls


def may_pick_parts(tree: Tree) -> bool:
    """If not, each variable is read whole."""
    for node in range(tree.size):
        kind = tree.kinds[node]
        if kind in (Node.FIELD, Node.FIELD_OR_NIL, Node.INDEX, Node.INDEX_OR_NIL) or (
            kind == Node.OPERATION and tree.texts[node] == "."
        ):
            return True
    return False


_NO_FIELDS: Final[list[Field]] = []
_MOST_SOURCES: Final = 16  # of one value, so that a long chain of choices takes time in proportion


@final
@mypyc_attr(acyclic=True)
class Reads:
    """The method `on_name` visits each NAME, and so on. A value that no rule takes is used whole."""

    def __init__(self, tree: Tree, operands: Operands, hidden: dict[str, object]) -> None:
        self._tree = tree
        self._operands = operands
        self._hidden = hidden  # the names that are not those of built-ins
        self.row = Field(())
        self.sources = [_NO_FIELDS] * tree.size  # by node: the fields that its value may be, or be items of
        self._untaken = [_NO_FIELDS] * tree.size
        self._items: dict[Variable, list[Field]] = {}  # by the parameter that is given each
        self._lists: dict[int, int] = {}  # by that parameter's node, the list that it walks
        for node in range(tree.size):
            if (rule := _RULES[tree.kinds[node]]) is not None:
                rule(self, node)
        for fields in self._untaken:
            for field in fields:
                field.is_used_whole = True

    def _give(self, node: i64, fields: list[Field]) -> None:
        self.sources[node] = self._untaken[node] = fields

    def _take(self, node: i64) -> list[Field]:
        self._untaken[node] = _NO_FIELDS
        return self.sources[node]

    def _walk(self, node: i64) -> list[Field]:
        for field in self.sources[node]:
            field.is_walked = True
        return self._take(node)

    def _give_part(self, node: i64, owner: i64, key: str) -> None:
        owners = self.sources[owner]
        if owners and all(len(each.path) < PATH for each in owners):
            self._give(node, [each.part(key, self._tree.places[node], False) for each in self._take(owner)])

    # ---- Variables and their parts

    def on_name(self, node: i64) -> None:
        tree, variable = self._tree, self._tree.variables[node]
        if variable is None:
            return
        if variable.function_depth:
            self._give(node, self._items.get(variable, _NO_FIELDS))
        else:
            self._give(node, [self.row.part(tree.texts[node], tree.places[node], tree.kinds[node] == Node.NAME_OR_NIL)])

    def on_field(self, node: i64) -> None:
        self._give_part(node, node - 1, self._tree.texts[node])

    def on_index(self, node: i64) -> None:
        container, index = self._operands.container(node), self._operands.index(node)
        if self._tree.kinds[node - 1] == Node.GUARD:
            self._untaken[node - 1], self._untaken[index] = _NO_FIELDS, self.sources[index]
        if self._tree.kinds[index] == Node.STRING:
            self._give_part(node, container, self._tree.texts[index])
        elif self._tree.kinds[index - (self._tree.kinds[index] == Node.UNARY)] == Node.NUMBER:
            self._give(node, self._walk(container))

    def on_group(self, node: i64) -> None:
        self._give(node, self._take(node - 1))

    # ---- Operators

    def on_binary(self, node: i64) -> None:
        tree, operator = self._tree, self._tree.texts[node]
        if (operator == "==" or operator == "!=") and tree.kinds[node - 1] == Node.KEYWORD:
            self._take(tree.left_operand(node))

    def on_unary(self, node: i64) -> None:
        if self._tree.texts[node] == "!":
            self._take(node - 1)

    def on_then(self, node: i64) -> None:
        self._take(node - 1)

    def on_join(self, node: i64) -> None:
        jump = self._tree.details[node]
        if self._tree.kinds[jump] == Node.OPTIONAL:
            self.on_group(node)
        elif self._tree.texts[jump] == "&&":  # which gives its left side only if that is falsy
            self._take(jump - 1)
            self.on_group(node)
        elif len(self.sources[jump - 1]) + len(self.sources[node - 1]) <= _MOST_SOURCES:
            self._give(node, self._take(jump - 1) + self._take(node - 1))

    # ---- Calls

    def on_open(self, node: i64) -> None:
        if self._tree.texts[node] == "(" and (name := self._builtin(node - 1)) in _WITH_A_FUNCTION:
            arguments = self._operands.arguments(self._operands.closing(node))
            if self._is_function(arguments):
                self._lists[self._tree.details[arguments[1]] + 2 + (name == "reduce")] = arguments[0]

    def _builtin(self, callee: i64) -> str:
        kind, name = self._tree.kinds[callee], self._tree.texts[callee]
        is_global = kind == Node.NAME and self._tree.variables[callee] is None and name not in self._hidden
        return name if is_global or kind == Node.METHOD or kind == Node.OPERATION else ""

    def _is_function(self, arguments: list[int]) -> bool:
        """Whether the second is written out, with no defaults."""
        if len(arguments) < 2 or self._tree.kinds[arguments[1]] != Node.END_FUNCTION:
            return False
        return not self._tree.texts[self._tree.details[arguments[1]] + 1]

    def _may_be_an_item(self, node: i64) -> bool:
        tree = self._tree
        kind = tree.kinds[node := tree.inside_groups(node)]
        if kind == Node.NAME:
            return (variable := tree.variables[node]) is not None and variable.function_depth > 0
        if kind == Node.CALL:
            return self._builtin(self._operands.callee(node)) in ("first", "min_by", "max_by")
        if kind == Node.JOIN and not tree.ends_optional_chain(node):  # `items ?? []` is a list either way
            return tree.kinds[node - 1] != Node.COLLECTION or tree.texts[node - 1] != "["
        return tree.kinds[node - int(kind == Node.JOIN)] not in (Node.FIELD, Node.FIELD_OR_NIL)

    def on_parameter(self, node: i64) -> None:
        if node in self._lists and (variable := self._tree.variables[node]) is not None:
            self._items[variable] = self.sources[self._lists[node]]

    def on_call(self, node: i64) -> None:
        name, arguments = self._builtin(self._operands.callee(node)), self._operands.arguments(node)
        if name == ".":
            self._give_part(node, arguments[0], self._tree.texts[arguments[1]])
            return
        has_function = name in _WITH_A_FUNCTION and self._is_function(arguments)
        if not has_function and not (
            name in _NEEDING_NO_ITEM and (len(arguments) == 1 or name == "slice") and arguments
        ):
            return
        if name == "len" and self._may_be_an_item(arguments[0]):
            return  # which may be a record, all of whose fields count
        items = self._walk(arguments[0])
        result = arguments[1] - 2 if has_function else node
        if name in _KEEPING_ITEMS:
            self._give(node, items)
        if has_function and name in _KEEPING_RESULTS:
            self._give(node, self._take(result))
        elif has_function and name in _TESTING:
            self._take(result)


_RULES: Final = rules_of(
    Reads,
    (Node.NAME, Node.NAME_OR_NIL),
    (Node.FIELD, Node.FIELD_OR_NIL),
    (Node.INDEX, Node.INDEX_OR_NIL),
    (Node.GROUP, Node.OPTIONAL, Node.GUARD),
    (Node.CALL, Node.TAIL_CALL),
)
