"""The text of an `Expression` with all that it was given, and what is compiled from it."""

from collections.abc import Callable
from typing import Any, Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard._runtime import with_standard_floats
from stackyard.base.limits import Limits
from stackyard.base.loading import load
from stackyard.base.source import Source, normalize
from stackyard.base.watch import Watch
from stackyard.bytecode.image import Image
from stackyard.bytecode.loader import load_script
from stackyard.checking.checker import Checker
from stackyard.checking.notation import signature_of
from stackyard.checking.quoting import Text
from stackyard.checking.reads import Field, Reads, calls_in, may_pick_parts
from stackyard.checking.scope import Scope, Typing
from stackyard.checking.slips.signs import find_suspects
from stackyard.checking.slips.statement import Statement
from stackyard.checking.types import ANY, Kind, Record, Type
from stackyard.frontends.expression.forms import Form, compile_form
from stackyard.frontends.expression.grammar import parse_expression
from stackyard.frontends.minilang.compiler import Compiler
from stackyard.frontends.minilang.dialects import EXPRESSION
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.operands import Operands
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.resolver import Resolver
from stackyard.frontends.minilang.statements import make_parser
from stackyard.frontends.minilang.syntax import Node, Tree, Variable
from stackyard.runtime.builtins import PUBLIC

DEFAULT_LIMITS: Final = Limits()
CLOCK: Final = ("now", "today")
IN_PLACE_OF_CHANGING: Final = {
    "push": "write 'xs + [x]' for a longer list",
    "insert": "join slices with '+' for a new list",
    "pop": "write 'xs[-1]' for the last item",
    "remove": "use 'filter' for a shorter list",
}
_NAME: Final = "<expression>"
_PLAIN_SCOPE: Final = Scope(PUBLIC, "expression")
_PLAIN_SCOPE.looks_inside = False


@final
class Terms:
    """What the host has said of an expression. None of it changes once the rule is made."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.is_formula = False
        self.names: dict[str, Any] | None = None  # all the variables that it may use
        self.schema: Record | None = None
        self.returns: Type | None = None
        self.functions: dict[str, Any] = {}
        self.function_types: dict[str, Type] = {}
        self.has_clock = False  # so two of the functions are its
        self.zone: str | None = None
        self.convert: Callable[[Any], object] | None = None
        # For a pickle.
        self.given_names: dict[str, Any] | None = None
        self.given_functions = self.functions
        self.options: dict[str, Any] = {}
        self._scope: Scope | None = None

    @property
    def is_ordinary(self) -> bool:
        """Whether its VM needs nothing of the host's but its limits."""
        return self.convert is None and self.zone is None and not self.functions

    def scope(self, looks_inside: bool) -> Scope:
        if not looks_inside and not self.functions:
            return _PLAIN_SCOPE
        if looks_inside and self._scope is not None:
            return self._scope
        if self.is_formula:
            scope = Scope(load("stackyard.runtime.formula_functions", "formulas").OPERATIONS, "formula")
        else:
            scope = Scope(PUBLIC, "expression")
        scope.looks_inside, scope.is_strict = looks_inside, self.schema is not None
        if self.schema is not None:
            scope.variables = self.schema.fields
        scope.functions = {name: self.function_types.get(name, ANY) for name in self.functions}
        self._scope = scope if looks_inside else self._scope
        return scope


@final
@mypyc_attr(acyclic=True)
class Reading:
    """One parse of the text. Compiling changes it, so each use has its own. Raises CompileError or LimitError."""

    def __init__(self, source: Source, terms: Terms, is_test: bool = False) -> None:
        self.source = source
        self.watch = watch = Watch(terms.limits)
        self.faults = faults = Faults(source)
        self.parser: Parser | None = None
        self.spans: Text | None = None
        if terms.is_formula:
            read = load("stackyard.frontends.formula.lowering", "formulas").read_formula
            tree, self.spans = read(source.text, terms.names, terms.schema, terms.functions, is_test, faults, watch)
        else:
            self.parser = parser = make_parser(source.text or "", EXPRESSION, faults, watch)
            parse_expression(parser)
            tree = parser.tree
        self.tree: Tree = tree
        self.inputs: dict[str, Variable] = {}
        Resolver(self.tree, faults, watch, self.inputs).statement()
        if faults and not terms.is_formula:  # a formula's tree is whole, whatever its faults
            raise faults.error()
        self.operands = Operands(self.tree)

    def text(self) -> Text:
        if self.spans is None:
            assert self.parser is not None
            self.spans = Statement(self.parser, self.watch)
        return self.spans

    def types(self, scope: Scope) -> Typing:
        return Checker(scope, self.watch).check(self.tree, self.operands)

    def row(self, terms: Terms) -> Field:
        return Reads(self.tree, self.operands, terms.functions).row

    def compiler(self) -> Compiler:
        return Compiler(self.tree, self.source, "peek", self.watch)


Judge = Callable[["Rule", Reading, Typing, Scope], None]


@final
class Rule:
    """Raises CompileError or LimitError. `judge` adds the faults, and is spared if there is plainly none."""

    def __init__(self, text: str, terms: Terms, judge: Judge | None) -> None:
        self.text = normalize(text)
        self.source = Source(_NAME, self.text)
        self.terms = terms
        reading = Reading(self.source, terms)
        self.variables = [name for name in reading.inputs]  # noqa: C416 (compiled, this is the quicker)
        self.calls = calls_in(reading.tree)
        self.quoted: dict[str, int] | None = None  # the place of each "text" in a formula that a row may have as a name
        # Without a schema, only what has always been refused is. The rest is for `warnings`.
        scope = terms.scope(terms.schema is not None or terms.returns is not None or terms.is_formula)
        typing = reading.types(scope)
        self.is_condition = _is_condition(reading.tree, typing)
        is_doubtful = judge is not None and _is_doubtful(reading, typing, terms, self.calls)
        self._row = reading.row(terms) if is_doubtful or may_pick_parts(reading.tree) else None
        self._images: dict[int, tuple[Image, ...]] = {}
        if judge is not None and is_doubtful:
            judge(self, reading, typing, scope)
        if reading.faults:
            raise reading.faults.error()
        self.first_images = self._compile(reading, Form.ONE_ROW)

    @property
    def row(self) -> Field:
        """What it reads. Most rules run without anyone asking."""
        if self._row is None:
            self._row = with_standard_floats(Reading, self.source, self.terms).row(self.terms)
        return self._row

    def outline(self) -> list[tuple[str, int]]:
        if self._row is not None:
            return self._row.outline([])
        return [(name, index + 1) for index, name in enumerate(self.variables)]

    def images(self, form: i64) -> tuple[Image, ...]:
        if form not in self._images:
            self._images[form] = self._compile(Reading(self.source, self.terms, form == Form.TESTS), form)
        return self._images[form]

    def _compile(self, reading: Reading, form: i64) -> tuple[Image, ...]:
        varying = self.terms.functions
        if self.terms.has_clock:
            varying = {name: None for name in varying if name not in CLOCK}
        inputs = [variable for variable in reading.inputs.values()]  # noqa: C416
        chunk = compile_form(form, reading.compiler(), reading.tree, inputs, varying)
        return load_script(chunk, "once", reading.watch)


def _is_doubtful(reading: Reading, typing: Typing, terms: Terms, calls: list[tuple[str, int, int, bool]]) -> bool:
    if terms.returns is not None and typing.types[-1].kinds & ~terms.returns.kinds:
        return True
    for name in reading.inputs:
        if terms.names is not None and name not in terms.names:
            return True
    if terms.is_formula:
        return bool(typing.misfits) or '"' in (reading.source.text or "") or _may_misread_text(typing)
    for name, _, count, is_method in calls:
        if (is_method or name not in terms.functions) and not _is_allowed(name, count):
            return True
    return (typing.is_strict and bool(typing.misfits)) or bool(find_suspects(typing, reading.source.text or ""))


def _is_allowed(builtin: str, count: int) -> bool:
    if builtin not in PUBLIC or builtin in IN_PLACE_OF_CHANGING:
        return False
    signature = signature_of(PUBLIC[builtin])
    return signature.least <= count and (signature.most is None or count <= signature.most)


def _may_misread_text(typing: Typing) -> bool:
    """Whether a formula may have text that must be a date, a unit or a zone. No operator's name is over two long."""
    tree = typing.tree
    for node in range(tree.size):
        if tree.kinds[node] == Node.STRING and not typing.types[node].kinds & Kind.STRING:
            return True
        if tree.kinds[node] == Node.OPERATION and len(tree.texts[node]) > 2:
            return True
    return False


def _is_condition(tree: Tree, typing: Typing) -> bool:
    last = tree.inside_groups(tree.last)
    return typing.types[last].kinds == Kind.BOOL or (
        tree.kinds[last] == Node.JOIN and tree.texts[tree.details[last]] in ("&&", "||")
    )
