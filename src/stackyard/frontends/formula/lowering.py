"""From the terms of a formula to the tree that the checker and the compiler take."""

from collections.abc import Collection, Iterator

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.base.wording import did_you_mean, quote
from stackyard.bytecode.chunk import needs_exactness
from stackyard.checking.advice import on_argument_count
from stackyard.checking.types import Record
from stackyard.frontends.formula.control import EXPANSIONS
from stackyard.frontends.formula.cursor import Cursor
from stackyard.frontends.formula.grammar import parse_formula
from stackyard.frontends.formula.terms import NOWHERE, Term, call, constant
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.lexer import BYTES_FOR_A_TOKEN
from stackyard.frontends.minilang.syntax import Node, Tree
from stackyard.runtime.formula_functions import FUNCTIONS, IN_PLACE_OF, SYNONYMS


class Spans:
    """Where each part of a formula is in its text."""

    def __init__(self, text: str, tree: Tree, warnings: list[tuple[int, str]]) -> None:
        self._text, self._tree = text, tree
        self.warnings = warnings
        self.written: dict[int, tuple[int, int]] = {}  # by node, less those that stand for nothing in the text
        self.quoted: dict[str, int] = {}  # the place of each text that is in double quotes

    def span(self, node: int) -> tuple[int, int]:
        at = self._tree.places[node]
        return self.written.get(node, (at, at))

    def between(self, start: int, end: int) -> str:
        return " ".join(filter(None, map(str.strip, self._text[start:end].split("\n"))))


def read_formula(
    text: str,
    names: Collection[str] | None,
    schema: Record | None,
    functions: Collection[str],
    faults: Faults,
    watch: Watch,
) -> tuple[Tree, Spans]:
    """Adds a fault for each mistake that shows without types. The tree is whole even so."""
    cursor = Cursor(text, faults, watch)
    lowering = _Lowering(cursor, names or (), schema, functions)
    waiting = [lowering.lower(parse_formula(cursor))]
    while waiting:  # a chain of operators can be any length, so this keeps a stack of its own
        watch.keep(BYTES_FOR_A_TOKEN)
        watch.work(UNCOMPILED_WORK)
        if (operand := next(waiting[-1], None)) is None:
            waiting.pop()
        else:
            waiting.append(lowering.lower(operand))
    return lowering.tree, lowering.spans


class _Lowering:
    """The method `_path` adds the nodes of a path, and so on. Each yields its operands at the places where they go."""

    def __init__(
        self, cursor: Cursor, names: Collection[str], schema: Record | None, functions: Collection[str]
    ) -> None:
        self._source, self._faults = cursor.text, cursor.faults
        self._names, self._schema, self._functions = names, schema, functions
        self.tree = Tree()
        self.spans = Spans(cursor.text, self.tree, cursor.warnings)

    def lower(self, term: Term) -> Iterator[Term]:
        yield from getattr(self, "_" + term.kind.replace(" ", "_"))(term) or ()
        if term.start != NOWHERE:
            self.spans.written.setdefault(self.tree.last, (term.start, term.end))

    # ---- Values

    def _number(self, term: Term) -> None:
        is_exact = term.value.lstrip("+-").isdigit() and needs_exactness(int(term.value))
        self.tree.add_number(int(term.value) if is_exact else float(term.value) + 0.0, term.at)

    def _decimal(self, term: Term) -> Iterator[Term]:
        yield call("#", term.at, constant("text", term.value, term.at))

    def _text(self, term: Term) -> None:
        self.tree.add(Node.STRING, term.at, term.value)
        if term.start != NOWHERE and self._source[term.start] == '"':
            self.spans.quoted.setdefault(term.value, term.at)

    def _keyword(self, term: Term) -> None:
        self.tree.add(Node.KEYWORD, term.at, term.value)

    def _name(self, term: Term) -> None:
        self.tree.add(Node.NAME, term.at, term.value)

    def _path(self, term: Term) -> Iterator[Term]:
        first, *keys = term.operands
        whole = first._replace(value=self._spelled(first, self._names))
        type_ = self._schema and self._schema.fields.get(whole.value)
        for key in keys:
            record = type_ and (type_.item or type_).record
            name = self._spelled(key, record.fields if record else ())
            whole = call(".", key.at, whole, constant("text", name, key.at)).spanning(first.start, key.end)
            type_ = record and record.fields.get(name)
        yield whole

    def _spelled(self, name: Term, known: Collection[str]) -> str:
        """As it is declared, whatever its case."""
        if name.value in known:
            return name.value
        alike = [each for each in known if isinstance(each, str) and each.casefold() == name.value.casefold()]
        if len(alike) > 1:
            self._faults.add(
                name.at, f"{quote(name.value)} could be {' or '.join(map(quote, alike))}; write its capitals exactly"
            )
        return alike[0] if alike else name.value

    # ---- Operators and functions

    def _group(self, term: Term) -> Iterator[Term]:
        yield term.operands[0]
        if self.tree.kinds[self.tree.last] != Node.STRING:  # text beside a date is read as one, in brackets too
            self.tree.add(Node.GROUP, term.at)

    def _call(self, term: Term, callee: int = Node.OPERATION) -> Iterator[Term]:
        count = len(term.operands)
        self.tree.add(callee, term.at, term.value)
        self.tree.add(Node.OPEN, term.at, "(", count)
        yield from term.operands
        self.tree.add(Node.CALL, term.at, "", count + (callee == Node.OPERATION))

    def _error(self, term: Term) -> Iterator[Term]:
        return self._call(term._replace(value=""))

    def _function(self, term: Term) -> Iterator[Term]:
        granted, word = self._spelled(term, self._functions), term.value.upper()
        name = SYNONYMS.get(word, word)
        if granted in self._functions:
            return (yield from self._call(term._replace(value=granted), Node.NAME))
        if name not in FUNCTIONS or name in ("NOW", "TODAY"):
            known = [*FUNCTIONS, *SYNONYMS, *(each.upper() for each in self._functions)]
            advice = f"; {IN_PLACE_OF[name]}" if name in IN_PLACE_OF else did_you_mean(word, known)
            problem = (
                f"{name} is not available, since there is no clock here"
                if name in FUNCTIONS
                else f"there is no function {quote(term.value)}{advice}"
            )
        else:
            row = FUNCTIONS[name]
            problem = on_argument_count(
                word, row.least, None if row.is_variadic else len(row.parameters), len(term.operands)
            )
            problem = (
                problem
                and f"{problem.replace('argument', 'value')}; it is written {word}{row.usage.removeprefix(name)}"
            )
        if problem:
            self._faults.add(term.at, problem)
            return (yield from self._error(term))
        yield EXPANSIONS[name](term.at, *term.operands) if name in EXPANSIONS else call(name, term.at, *term.operands)

    def _interval(self, term: Term) -> Iterator[Term]:
        """One that is not added to a date."""
        parts = [call("INTERVAL", term.at, *pair) for pair in zip(term.operands[::2], term.operands[1::2], strict=True)]
        if any(unit.value in ("year", "quarter", "month") for unit in term.operands[::2]):
            self._faults.add(
                term.at,
                "months and years differ in length, so this interval can only be added to a date or taken from one",
            )
        while len(parts) > 1:
            parts.append(call("+", term.at, parts.pop(), parts.pop()))
        yield parts[0]

    def _is_null(self, term: Term) -> Iterator[Term]:
        yield term.operands[0]
        infix = self.tree.add(Node.INFIX, term.at, term.value)
        self.tree.add(Node.KEYWORD, term.at, "nil")
        self.tree.add(Node.BINARY, term.at, term.value, infix)

    # ---- What may be skipped

    def _logic(self, term: Term) -> Iterator[Term]:
        yield term.operands[0]
        jump = self.tree.add(Node.LOGIC, term.at, term.value)
        yield term.operands[1]
        self.tree.add_landing(Node.JOIN, term.at, jump)

    def _choice(self, term: Term) -> Iterator[Term]:
        yield term.operands[0]
        then = self.tree.add(Node.THEN, term.at)
        yield term.operands[1]
        jump = self.tree.add(Node.SKIP_ELSE, term.at)
        self.tree.add_landing(Node.ELSE, term.at, then)
        yield term.operands[2]
        self.tree.add_landing(Node.JOIN, term.at, jump)

    def _attempt(self, term: Term) -> Iterator[Term]:
        start = self.tree.add(Node.TRY, term.at)
        yield term.operands[0]
        jump = self.tree.add(Node.END_TRY, term.at)
        self.tree.add_landing(Node.CATCH, term.at, start)
        self.tree.add(Node.DISCARD, term.at)
        self.tree.add(Node.KEYWORD, term.at, "nil")
        self.tree.add_landing(Node.JOIN, term.at, jump)
