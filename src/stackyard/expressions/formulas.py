"""The mistakes in a formula that its names, its types and its constants show."""

from collections.abc import Container, Iterator

from stackyard.base.errors import CompileError
from stackyard.base.wording import quote
from stackyard.checking.misfits import Misfits
from stackyard.checking.scope import Scope, Typing
from stackyard.checking.types import Kind
from stackyard.expressions.advice import on_missing_column
from stackyard.expressions.rule import Reading, Rule
from stackyard.frontends.formula.lowering import Spans
from stackyard.frontends.minilang.syntax import Node
from stackyard.runtime.library.calling import Refusal
from stackyard.runtime.library.dates import zone_named
from stackyard.runtime.library.formulas import apply
from stackyard.runtime.library.formulas.dates import UNITS, unit_for
from stackyard.runtime.library.formulas.operators import read_as


def mistakes_in_formula(rule: Rule, reading: Reading, typing: Typing, scope: Scope) -> Iterator[tuple[int, str]]:
    spans, names = reading.text(), rule.terms.names
    assert isinstance(spans, Spans)
    if names is None:
        rule.quoted = spans.quoted
    else:
        columns = {name.casefold() for name in names}
        yield from ((at, _on_quoted(text)) for text, at in spans.quoted.items() if text.casefold() in columns)
        for name, field in rule.row.parts.items():
            if name not in names:
                at = field.places[0]
                yield at, f"there is no column {quote(name)}{on_missing_column(name, names, rule.text, at)}"
    yield from ((each.at, each.message) for each in Misfits(typing, scope, spans).findings(set()))
    for node in range(typing.tree.size):
        if typing.tree.kinds[node] == Node.CALL:
            yield from _on_constants(typing, node)


def _on_constants(typing: Typing, call: int) -> Iterator[tuple[int, str]]:
    """Text that must be a date, a unit or a zone."""
    tree = typing.tree
    name = tree.texts[typing.operands.callee(call)]
    is_attempted = tree.kinds[call + 1] == Node.END_TRY if call < tree.last else False
    for position, operand in enumerate(typing.operands.items(call)):
        text, kinds = tree.texts[operand], typing.types[operand].kinds
        try:
            if tree.kinds[operand] != Node.STRING or is_attempted:
                continue
            if not kinds & Kind.STRING:
                read_as("time" if kinds == Kind.TIME or (kinds & Kind.TIME and ":" in text[:3]) else "date", text)
            elif name in UNITS and position == UNITS[name][0]:
                unit_for(name, text)
            elif name == "STRFTIME" and position == 1 and "%" not in text:
                raise Refusal("this format has no codes, so it would give only itself; write one such as '%d/%m/%Y'")
            elif name == "AT TIME ZONE":
                zone_named(text)
            elif name.startswith("CAST") or (name == "DATE" and tree.details[call] == 2):
                apply(zone_named("UTC"), name, [text])
        except Refusal as refusal:
            yield tree.places[operand], str(refusal)


def _on_quoted(text: str) -> str:
    as_text = text.replace("'", "''")
    readings = f"for the column write [{text}]; or for the text write '{as_text}'"
    return quote(text, '"') + f" could be text or a column; {readings}"


def refuse_quoted_names(rule: Rule, columns: Container[object]) -> None:
    if found := [
        rule.source.diagnostic(at, _on_quoted(text)) for text, at in (rule.quoted or {}).items() if text in columns
    ]:
        raise CompileError(found)
