"""Says what is wrong where types do not fit, and what to write instead."""

from collections.abc import Callable, Iterator
from difflib import get_close_matches
from typing import NamedTuple

from stackyard.base.escaping import string_literal
from stackyard.base.wording import MOST_NAMES, counted, nearest, quote, shorten
from stackyard.checking.advice import methods_of, on_argument_count, on_missing_function, on_missing_member
from stackyard.checking.descriptions import choices_of, listed
from stackyard.checking.operators import field_in
from stackyard.checking.quoting import LINKS, Quoting
from stackyard.checking.scope import Fault, Misfit
from stackyard.checking.slips.slip import mending
from stackyard.checking.types import Kind, Type, names_of
from stackyard.frontends.minilang.operands import is_call
from stackyard.frontends.minilang.syntax import Node

_MOST_FIELDS_LISTED = 12
_DEFAULTS = {
    Kind.NUMBER: "0",
    Kind.STRING: '""',
    Kind.LIST: "[]",
    Kind.BOOL: "false",
    Kind.DURATION: "days(0)",
}


class Finding(NamedTuple):
    at: int
    message: str
    is_certain: bool = False
    """It is an error even without a schema."""


class Misfits(Quoting):
    """Of one statement."""

    def findings(self, explained: set[int]) -> Iterator[Finding]:
        """Of all but those nodes, and what is done with their values."""
        for misfit in self._typing.misfits:
            if explained.isdisjoint((misfit.node, self._tree.inside_groups(misfit.operand))):
                yield _WORDINGS[misfit.fault](self, misfit)

    def on_result(self, wanted: Type) -> Iterator[Finding]:
        """Of an expression. Nil will do for a condition."""
        node, is_condition = self._tree.last, wanted.kinds & ~Kind.NIL == Kind.BOOL
        found, kinds = self._typing.types[node], wanted.kinds | (Kind.NIL if is_condition else 0)
        if self._typing.fits(found, kinds) and (found.kinds & wanted.kinds or found.kinds in (0, Kind.NIL)):
            return
        if self._may_be_nil(found, kinds):
            yield self._on_nil(Misfit(Fault.OPERAND, node, node, found, wanted))
        else:
            asked = "a condition" if is_condition else self._words(wanted)
            given = f"{'can give' if found.kinds & kinds else 'gives'} {self._words(found.only(~kinds))}"
            advice = "; compare it with something" if is_condition else ""
            yield Finding(self._start(node), f"the result must be {asked}, but this {given}{advice}")

    # ---- Operands and arguments

    def _on_operands(self, misfit: Misfit) -> Finding:
        node = misfit.node
        pair = f"{self._words(misfit.found)} and {self._words(misfit.wanted)}"
        advice = ""
        if self._name_of(node) == "'+'" and (misfit.found.kinds | misfit.wanted.kinds) & Kind.STRING:
            advice = "; to join text, write '&'" if self._is_formula else '; to put a value in text, write "${x}"'
        elif (
            misfit.found.kinds & Kind.MOMENT
            and misfit.wanted.kinds & Kind.NUMBER
            and self._name_of(node) in ("'+'", "'-'")
        ):
            advice = f"; write days({self._source(node - 1)})"
        return Finding(self._tree.places[node], f"{self._name_of(node)} cannot be used on {pair}{advice}")

    def _on_operand(self, misfit: Misfit) -> Finding:
        node, operand, found, wanted = misfit.node, misfit.operand, misfit.found, misfit.wanted
        if self._may_be_nil(found, wanted.kinds):
            return self._on_nil(misfit)
        if self._tree.kinds[node] in LINKS and misfit.fault == Fault.OPERAND:
            return self._on_field(Misfit(Fault.FIELD, node, operand, found, found))
        is_callee = is_call(self._tree.kinds[node]) and operand == self._typing.operands.callee(node)
        name, described = self._name_of(node), self._describe(operand, found)
        if is_callee:
            return Finding(self._start(operand), f"only a function can be called, and {described}")
        if name in ("a condition", "NOT"):
            return Finding(
                self._start(operand), f"a condition is needed here, but {described}; compare it with something"
            )
        if self._is_formula and found.kinds == Kind.LIST:
            return Finding(self._start(operand), f"{name} needs one value, but {described}; use SUM, MIN, MAX or IN")
        return Finding(
            self._start(operand), f"{name} needs {self._words(wanted)}, but {described}{self._on_cast(misfit)}"
        )

    def _on_cast(self, misfit: Misfit) -> str:
        if not self._is_formula or misfit.found.kinds & Kind.CONTAINER:
            return ""
        if self._name_of(misfit.node) == "joining":
            return "; to combine conditions, write OR or AND"
        if self._name_of(misfit.node) == "IN":
            return "; to look inside text, write CONTAINS(text, part)"
        kinds = misfit.wanted.kinds
        target = (
            "TEXT" if kinds & Kind.STRING else "DECIMAL" if kinds & Kind.NUMBER else "DATE" if kinds & Kind.DATE else ""
        )
        can_cast = target == "TEXT" or (target and misfit.found.kinds == Kind.STRING)
        return f"; write CAST({self._source(misfit.operand)} AS {target})" if can_cast else ""

    @staticmethod
    def _may_be_nil(found: Type, kinds: int) -> bool:
        """And would fit otherwise."""
        return found.kinds & ~kinds == Kind.NIL and found.kinds != Kind.NIL

    def _on_nil(self, misfit: Misfit) -> Finding:
        node, operand = misfit.node, misfit.operand
        source, (start, end) = self._source(operand), self._text.span(operand)
        reason, test = f"{quote(source)} may be nil", f"test {source} != nil first"
        if self._tree.kinds[node] in LINKS and node != operand:
            return Finding(start, f"{reason}; {test}, or write {source}?.{self._tree.texts[node]}")
        default = _DEFAULTS.get(misfit.found.kinds & ~Kind.NIL)
        if default is None or self._typing.builtin(node) in ("date", "datetime", "time", "decimal", "num", "int"):
            return Finding(start, f"{reason}; {test}")
        if self._tree.kinds[node] in (Node.FOR_IN, Node.UNPACK, Node.SPREAD) or node == operand:
            return Finding(
                start,
                mending(reason, f"({source}) ?? {default}" if self._is_loose(operand) else f"{source} ?? {default}"),
            )
        first, last = self._text.span(node)
        before, after = self._text.between(first, start), self._text.between(end, last)
        is_argument = before.endswith(("(", ",")) and after.startswith((")", ","))
        filled = f"{source} ?? {default}" if is_argument else f"({source} ?? {default})"
        gaps = [
            "" if not before or before.endswith(("(", "[")) or self._tree.kinds[node] == Node.UNARY else " ",
            "" if after[:1] in "),.[]" else " ",
        ]
        return Finding(start, mending(reason, f"{before}{gaps[0]}{filled}{gaps[1]}{after}"))

    def _is_loose(self, node: int) -> bool:
        return self._tree.kinds[node] == Node.JOIN and not self._tree.ends_optional_chain(node)

    def _on_item(self, misfit: Misfit) -> Finding:
        is_function = self._typing.types[misfit.operand].kinds == Kind.FUNCTION
        what = "this function can give" if is_function else f"{quote(self._source(misfit.operand))} can hold"
        odd = misfit.found.only(~misfit.wanted.kinds)
        advice = "; give it a default with '??'" if odd.kinds == Kind.NIL and is_function else ""
        message = (
            f"{self._name_of(misfit.node)} needs {self._words(misfit.wanted)}, but {what} {self._words(odd)}{advice}"
        )
        return Finding(self._start(misfit.operand), message)

    def _on_mixed(self, misfit: Misfit) -> Finding:
        name, found = self._name_of(misfit.node), self._words(misfit.found)
        message = f"{name} needs values of one type that has an order, but each may be {found}"
        return Finding(self._start(misfit.operand), message)

    def _on_callback(self, misfit: Misfit) -> Finding:
        name, given = self._name_of(misfit.node), misfit.wanted.signature
        count = counted(given.least if given else 1, "argument")
        return Finding(self._start(misfit.operand), f"{name} calls this function with {count}, which it does not take")

    def _on_count(self, misfit: Misfit) -> Finding:
        callee = self._typing.operands.callee(misfit.node)
        name, signature = self._tree.texts[callee] or "this function", self._typing.types[callee].signature
        assert signature
        message = on_argument_count(
            name, signature.least, signature.most, len(self._typing.operands.arguments(misfit.node))
        )
        return Finding(
            self._tree.places[callee], message, is_certain=self._tree.kinds[callee] in (Node.NAME, Node.METHOD)
        )

    # ---- Members

    def _on_field(self, misfit: Misfit) -> Finding:
        node, owner = misfit.node, misfit.wanted
        key = node if self._tree.kinds[node] in LINKS else self._key_in(node)
        name, at = self._tree.texts[key], self._tree.places[key]
        if owner.record is None or name in owner.record.fields or field_in(owner.vague(), name):
            advice = "" if self._is_formula else on_missing_member(names_of(owner.kinds or Kind.NIL)[0], name, [])
            verb = "may have" if field_in(owner.vague(), name) and not self._is_formula else "has"
            return Finding(at, f"{self._describe(misfit.operand, owner)}, which {verb} no field {quote(name)}{advice}")
        fields = list(owner.record.fields)
        if near := nearest(name, fields):
            advice = f"; did you mean {quote(near)}?"
        else:
            advice = (
                f"; it has {', '.join(fields[:_MOST_FIELDS_LISTED])}{', ...' * (len(fields) > _MOST_FIELDS_LISTED)}"
                * bool(fields)
            )
        return Finding(at, f"{quote(self._source(misfit.operand))} has no field {quote(name)}{advice}")

    def _key_in(self, node: int) -> int:
        """Of an index, a formula's field, `in` or `get`."""
        operands, kind = self._typing.operands, self._tree.kinds[node]
        return (
            operands.arguments(node)[1]
            if is_call(kind)
            else operands.left(node)
            if kind == Node.BINARY
            else operands.index(node)
        )

    def _on_method(self, misfit: Misfit) -> Finding:
        name, type_ = self._tree.texts[misfit.node], names_of(misfit.found.kinds)[0]
        known = [*methods_of(type_), *(misfit.found.record.fields if misfit.found.record else ())]
        is_certain = misfit.found.kinds in (Kind.LIST, Kind.STRING, Kind.NUMBER)
        return Finding(
            self._tree.places[misfit.node],
            f"there is no method {quote(name)}{on_missing_function(name, known)}",
            is_certain,
        )

    # ---- Comparisons

    def _on_unequal(self, misfit: Misfit) -> Finding:
        found, other = misfit.found.only(~Kind.NIL), misfit.wanted.only(~Kind.NIL)
        if not self._is_formula:
            return Finding(self._start(misfit.operand), f"{self._words(other)} never equals {self._words(found)}")
        left, right = self._typing.operands.items(misfit.node)[0], misfit.operand
        message = f"{self._describe(left, other)} and {self._describe(right, found)}, so they cannot be compared"
        text, value = (left, right) if other.kinds == Kind.STRING else (right, left)
        kinds, source, written = self._typing.types[value].kinds, self._source(text), self._source(value)
        if self._typing.types[text].kinds == Kind.STRING and kinds == Kind.NUMBER:
            digits = self._tree.texts[text] if self._tree.kinds[text] == Node.STRING else f"CAST({source} AS DECIMAL)"
            if source.startswith('"') and digits[:1].isalpha():
                message += f"; if it is a column, write [{digits}]"
            elif self._tree.kinds[text] != Node.STRING or digits.lstrip("-").replace(".", "", 1).isdecimal():
                as_text = f"'{written}'" if written[0].isdigit() else f"CAST({written} AS TEXT)"
                message += f"; to compare numbers write {digits}, or to compare text write {as_text}"
        elif self._typing.types[text].kinds == Kind.STRING and kinds & Kind.MOMENT:
            message += f"; write CAST({source} AS DATE)"
        return Finding(self._start(right), message)

    def _on_choice(self, misfit: Misfit) -> Finding:
        written, choices = (
            self._tree.texts[self._tree.inside_groups(misfit.operand)],
            [each for each in misfit.wanted.choices or () if isinstance(each, str)],
        )
        near = nearest(written, sorted(choices)) or "".join(get_close_matches(written[:100], choices[:MOST_NAMES], 1))
        spelled = f"'{near}'" if self._is_formula and "'" not in near else string_literal(near)
        advice = (
            f"did you mean {spelled}?" if near else f"it is {listed(choices_of(misfit.wanted) or ['never anything'])}"
        )
        return Finding(
            self._start(misfit.operand), f"the value is never {shorten(self._source(misfit.operand), 40)}; {advice}"
        )


_WORDINGS: dict[int, Callable[[Misfits, Misfit], Finding]] = {
    Fault.OPERANDS: Misfits._on_operands,
    Fault.OPERAND: Misfits._on_operand,
    Fault.ARGUMENT: Misfits._on_operand,
    Fault.COUNT: Misfits._on_count,
    Fault.FIELD: Misfits._on_field,
    Fault.METHOD: Misfits._on_method,
    Fault.UNEQUAL: Misfits._on_unequal,
    Fault.CHOICE: Misfits._on_choice,
    Fault.ITEM: Misfits._on_item,
    Fault.MIXED: Misfits._on_mixed,
    Fault.CALLBACK: Misfits._on_callback,
}
