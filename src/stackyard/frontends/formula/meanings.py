"""What a formula's names, functions, decimals and intervals stand for, in simpler terms."""

from collections.abc import Collection
from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import Final, final

from stackyard.base.wording import did_you_mean, quote
from stackyard.checking.advice import on_argument_count
from stackyard.checking.notation import signature_of
from stackyard.checking.types import Record
from stackyard.frontends.formula.control import EXPANSIONS
from stackyard.frontends.formula.terms import Term, call, constant
from stackyard.frontends.minilang.faults import Faults
from stackyard.runtime.formula_functions import FUNCTIONS, IN_PLACE_OF, SYNONYMS

_LONGEST_FOLDED: Final = 14  # characters of an operand, so that the result is exact
_EXACTLY: Final = Context(2 * _LONGEST_FOLDED, ROUND_HALF_EVEN, Emin=-99, Emax=99, clamp=0, traps=[])
_FOLDED: Final = {"+": _EXACTLY.add, "-": _EXACTLY.subtract, "*": _EXACTLY.multiply}


def folded(term: Term) -> Term | None:
    """The decimal that the likes of `1 + 20%` come to."""
    if term.kind != "call" or term.value not in _FOLDED:
        return None
    left, right = term.operands[0].ungrouped(), term.operands[1].ungrouped()
    if "decimal" not in (left.kind, right.kind) or not _is_short_and_exact(left) or not _is_short_and_exact(right):
        return None
    return constant("decimal", f"{_FOLDED[term.value](Decimal(left.value), Decimal(right.value)):f}", term.at)


def _is_short_and_exact(term: Term) -> bool:
    is_whole = term.kind == "number" and term.value.isdigit()
    return (is_whole or term.kind == "decimal") and len(term.value) <= _LONGEST_FOLDED


@final
class Meanings:
    def __init__(
        self, faults: Faults, names: Collection[str], schema: Record | None, functions: Collection[str]
    ) -> None:
        self._faults = faults
        self._names = names
        self._schema = schema
        self._functions = functions

    def of(self, term: Term) -> Term:
        if term.kind == "path":
            return self._of_path(term)
        if term.kind == "decimal":
            return call("#", term.at, constant("text", term.value, term.at))
        return self._of_function(term) if term.kind == "function" else self._of_interval(term)

    def _of_path(self, term: Term) -> Term:
        first = term.operands[0]
        whole = Term("name", self._spelled(first, self._names), (), first.at, first.start, first.end)
        type_ = self._schema.fields.get(whole.value) if self._schema is not None else None
        for key in term.operands[1:]:
            record = (type_.item or type_).record if type_ is not None else None
            name = self._spelled(key, record.fields if record is not None else ())
            whole = call(".", key.at, whole, constant("text", name, key.at)).spanning(first.start, key.end)
            type_ = record.fields.get(name) if record is not None else None
        return whole

    def _spelled(self, name: Term, known: Collection[object]) -> str:
        """As it is declared, whatever its case."""
        if not known or name.value in known:
            return name.value
        alike = [each for each in known if isinstance(each, str) and each.casefold() == name.value.casefold()]
        if len(alike) > 1:
            readings = " or ".join(map(quote, alike))
            self._faults.add(name.at, f"{quote(name.value)} could be {readings}; write its capitals exactly")
        return alike[0] if alike else name.value

    def _of_function(self, term: Term) -> Term:
        if (granted := self._spelled(term, self._functions)) in self._functions:
            return Term("host call", granted, term.operands, term.at)
        word = term.value.upper()
        name = SYNONYMS.get(word, word)
        if problem := self._on_call(term, word, name):
            self._faults.add(term.at, problem)
            return Term("error", "", term.operands, term.at)
        if name in EXPANSIONS:
            return EXPANSIONS[name](term.at, *term.operands)
        return Term("call", name, term.operands, term.at)

    def _on_call(self, term: Term, word: str, name: str) -> str:
        """What is wrong with it."""
        if name == "NOW" or name == "TODAY":
            return f"{name} is not available, since there is no clock here"
        if name not in FUNCTIONS:
            known = [*FUNCTIONS, *SYNONYMS, *[each.upper() for each in self._functions]]
            advice = f"; {IN_PLACE_OF[name]}" if name in IN_PLACE_OF else did_you_mean(word, known)
            return f"there is no function {quote(term.value)}{advice}"
        signature = signature_of(row := FUNCTIONS[name])
        problem = on_argument_count(word, signature.least, signature.most, len(term.operands))
        return problem and f"{problem.replace('argument', 'value')}; it is written {word}{row.usage.removeprefix(name)}"

    def _of_interval(self, term: Term) -> Term:
        """One that is not added to a date."""
        units, counts = term.operands[::2], term.operands[1::2]
        parts = [call("INTERVAL", term.at, unit, count) for unit, count in zip(units, counts, strict=True)]
        if any(unit.value in ("year", "quarter", "month") for unit in units):
            problem = (
                "months and years differ in length, so this interval can only be added to a date or taken from one"
            )
            self._faults.add(term.at, problem)
        while len(parts) > 1:
            parts.append(call("+", term.at, parts.pop(), parts.pop()))
        return parts[0]
