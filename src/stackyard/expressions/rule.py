"""The text of an `Expression` with all that it was given, and what is compiled from it."""

from collections.abc import Callable
from typing import Any, Final, final

from mypy_extensions import i64

from stackyard.base.decoding import normalize
from stackyard.base.limits import Limits
from stackyard.base.loading import load
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.image import Image
from stackyard.bytecode.loader import load_script
from stackyard.checking.checker import Checker
from stackyard.checking.quoting import Text
from stackyard.checking.reads import Reads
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

CLOCK: Final = ("now", "today")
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

    def scope(self, looks_inside: bool) -> Scope:
        if not looks_inside and not self.functions:
            return _PLAIN_SCOPE
        if self.is_formula:
            scope = Scope(load("stackyard.runtime.formula_functions", "formulas").OPERATIONS, "formula")
        else:
            scope = Scope(PUBLIC, "expression")
        scope.looks_inside, scope.is_strict = looks_inside, self.schema is not None
        if self.schema is not None:
            scope.variables = self.schema.fields
        scope.functions = {name: self.function_types.get(name, ANY) for name in self.functions}
        return scope


@final
class Reading:
    """One parse of the text. Compiling changes it, so each use has its own. Raises CompileError or LimitError."""

    def __init__(self, source: Source, terms: Terms) -> None:
        self.source = source
        self.watch = watch = Watch(terms.limits)
        self.faults = faults = Faults(source)
        self.parser: Parser | None = None
        self.spans: Text | None = None
        if terms.is_formula:
            read = load("stackyard.frontends.formula.lowering", "formulas").read_formula
            tree, self.spans = read(source.text, terms.names, terms.schema, terms.functions, faults, watch)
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

    def compiler(self) -> Compiler:
        return Compiler(self.tree, self.source, "peek", self.watch)


Judge = Callable[["Rule", Reading, Typing, Scope], None]


@final
class Rule:
    """Raises CompileError or LimitError. `judge` adds the faults, and is spared if there is plainly none."""

    def __init__(self, text: str, terms: Terms, judge: Judge | None) -> None:
        self.text = normalize(text) if "\r" in text or "\ufeff" in text else text
        self.source = Source(_NAME, self.text)
        self.terms = terms
        reading = Reading(self.source, terms)
        reads = Reads(reading.tree, reading.operands, terms.functions)
        self.row, self.calls, self.has_fractions = reads.row, reads.calls, reads.has_fractions
        self.quoted: dict[str, int] = {}  # the place of each "text" in a formula that a row may have as a name
        # Without a schema, only what has always been refused is. The rest is for `warnings`.
        scope = terms.scope(terms.schema is not None or terms.returns is not None or terms.is_formula)
        typing = reading.types(scope)
        self.is_condition = _is_condition(reading.tree, typing)
        if judge is not None and self._is_doubtful(typing):
            judge(self, reading, typing, scope)
        if reading.faults:
            raise reading.faults.error()
        self.outline = self.row.outline([])
        self.first_images = self._compile(reading, Form.ONE_ROW)
        self._images: dict[int, tuple[Image, ...]] = {}

    def _is_doubtful(self, typing: Typing) -> bool:
        terms, result = self.terms, typing.types[-1]
        if terms.is_formula or self.calls or (typing.misfits and typing.is_strict) or find_suspects(typing, self.text):
            return True
        if terms.returns is not None and result.kinds & ~terms.returns.kinds:
            return True
        return terms.names is not None and any(name not in terms.names for name in self.row.parts)

    def images(self, form: i64) -> tuple[Image, ...]:
        if form not in self._images:
            self._images[form] = self._compile(Reading(self.source, self.terms), form)
        return self._images[form]

    def _compile(self, reading: Reading, form: i64) -> tuple[Image, ...]:
        varying = self.terms.functions
        if self.terms.has_clock:
            varying = {name: None for name in varying if name not in CLOCK}
        chunk = compile_form(form, reading.compiler(), reading.tree, list(reading.inputs.values()), varying)
        return load_script(chunk, "once", reading.watch)


def _is_condition(tree: Tree, typing: Typing) -> bool:
    last = tree.inside_groups(tree.last)
    return typing.types[last].kinds == Kind.BOOL or (
        tree.kinds[last] == Node.JOIN and tree.texts[tree.details[last]] in ("&&", "||")
    )
