"""Compiles a formula, which is the text of an `Expression`, and notes what it reads and calls."""

from collections.abc import Callable, Collection
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.decoding import normalize
from stackyard.base.limits import Limits
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.loader import load_script
from stackyard.frontends.formula.forms import compile_form
from stackyard.frontends.formula.grammar import parse_formula
from stackyard.frontends.minilang.compiler import Compiler
from stackyard.frontends.minilang.dialects import FORMULA
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.limits import PATH
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.resolver import Resolver
from stackyard.frontends.minilang.statements import make_parser
from stackyard.frontends.minilang.syntax import Node, Tree, Variable

_NAME: Final = "<expression>"


@final
@mypyc_attr(acyclic=True)
class Field:
    """A variable or a part of one. Of a record only the `parts` need cross, unless it `is_used_whole`."""

    def __init__(self, path: tuple[str, ...]) -> None:
        self.path = path
        self.parts: dict[str, Field] = {}
        self.is_used_whole = False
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
            if not part.is_used_whole:
                rows[index] = key, len(part.outline(rows))
        return rows


@final
class Formula:
    """Raises CompileError or LimitError. Whether the names that it uses exist is for the caller to say.

    `inspect` sees it once it has been resolved, with the names of the `functions`, and may add faults.
    """

    def __init__(
        self,
        text: str,
        limits: Limits,
        functions: dict[str, Callable[..., object]],
        form: i64,
        inspect: Callable[[Parser, Watch, Collection[str]], None] | None = None,
    ) -> None:
        self.text = normalize(text) if "\r" in text or "\ufeff" in text else text
        self.source = source = Source(_NAME, self.text)
        self.limits = limits
        self.functions = functions
        self.other_forms: dict[int, Formula] = {}  # for the caller to keep them in
        faults, watch = Faults(source), Watch(limits)
        parser = make_parser(self.text, FORMULA, faults, watch)
        inputs: dict[str, Variable] = {}
        tree = parser.tree
        parse_formula(parser)
        Resolver(tree, faults, watch, inputs).statement()
        if inspect is not None and not faults:
            inspect(parser, watch, functions)
        if faults:
            raise faults.error()
        self.row = Field(())
        self.calls: list[tuple[str, int, int, bool]] = []  # a name, its place, its arguments, and if it is a method
        self.outermost = _outermost(tree)
        self.has_fractions = False
        self._survey(tree)
        self.outline = self.row.outline([])
        chunk = compile_form(form, Compiler(tree, source, "peek", watch), tree, list(inputs.values()), functions)
        self.images = load_script(chunk, "once", watch)

    def _survey(self, tree: Tree) -> None:
        for node in range(tree.size):
            kind = tree.kinds[node]
            if kind == Node.METHOD:
                self.calls.append((tree.texts[node], tree.places[node], tree.argument_count(node) + 1, True))
            elif kind == Node.NAME or kind == Node.NAME_OR_NIL:
                if (variable := tree.variables[node]) is None:
                    self.calls.append((tree.texts[node], tree.places[node], tree.argument_count(node), False))
                elif variable.function_depth == 0:
                    self._follow(tree, node)
            elif kind == Node.NUMBER:
                self.has_fractions = self.has_fractions or not float(tree.numbers[tree.details[node]]).is_integer()
            elif kind == Node.BINARY:
                self.has_fractions = self.has_fractions or tree.texts[node] == "/"

    def _follow(self, tree: Tree, name: i64) -> None:
        """Note a use of a variable, as far along its chain as the keys are constant."""
        field = self.row.part(tree.texts[name], tree.places[name], tree.kinds[name] == Node.NAME_OR_NIL)
        link = _past_guards(tree, name + 1)
        while link < tree.size and len(field.path) < PATH:
            key = link
            if tree.kinds[key] == Node.STRING:
                link = _past_guards(tree, key + 1)
                if link == tree.size or tree.kinds[link] not in (Node.INDEX, Node.INDEX_OR_NIL):
                    break
            elif tree.kinds[key] not in (Node.FIELD, Node.FIELD_OR_NIL):
                break
            field = field.part(tree.texts[key], tree.places[link], False)
            link = _past_guards(tree, link + 1)
        field.is_used_whole = True


def _past_guards(tree: Tree, node: i64) -> i64:
    """And past whatever else leaves the value of a chain as it is, or nil."""
    while node < tree.size and (
        tree.kinds[node] in (Node.OPTIONAL, Node.GUARD, Node.GROUP)
        or (tree.kinds[node] == Node.JOIN and tree.kinds[tree.details[node]] == Node.OPTIONAL)
    ):
        node += 1
    return node


def _outermost(tree: Tree) -> str:
    """The operator or the name of the function that gives the result."""
    last = node = tree.inside_groups(tree.last)
    if tree.kinds[last] != Node.CALL:
        return tree.texts[tree.details[last] if tree.kinds[last] == Node.JOIN else last]
    while not (tree.opens_call(node) and tree.places[node] == tree.places[last]):
        node -= 1
    return tree.texts[node - 1]
