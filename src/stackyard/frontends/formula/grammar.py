"""The grammar of formulas, by precedence climbing. It notes each mistake and carries on."""

from typing import Final, final

from stackyard.frontends.formula import ambiguities, numerals, phrases
from stackyard.frontends.formula.cursor import Cursor
from stackyard.frontends.formula.phrases import Parse
from stackyard.frontends.formula.terms import COMPARISONS, Term, call, constant, logic

_TESTS: Final = {"IN", "BETWEEN", "LIKE", "ILIKE"}
_LOOSEST_FIRST: Final[list[tuple[str, ...]]] = [
    ("OR",),
    ("AND",),
    ("NOT",),
    ("IS",),
    (*COMPARISONS, *_TESTS),
    ("||",),
    ("+", "-"),
    ("*", "/", "%"),
    ("^",),
    ("AT",),
    ("sign",),
    ("::", "percent"),
]
_POWERS: Final = {operator: power for power, level in enumerate(_LOOSEST_FIRST) for operator in level}
_OPERANDS: Final = {"number", "word", "text", "name", "(", "NULL", "TRUE", "FALSE", "CASE"}
_KEYWORD_VALUES: Final = {"NULL": "nil", "TRUE": "true", "FALSE": "false"}


def parse_formula(cursor: Cursor) -> Term:
    """What follows a mistake is joined to the rest, so that it is checked too."""
    grammar = _Grammar(cursor)
    cursor.accept("=")
    if cursor.token.kind == "end":
        cursor.faults.stop(0, "the formula is empty")
    whole = grammar.expression()
    while cursor.token.kind != "end" and not cursor.is_at(";", "end"):
        if cursor.token.kind == ")":
            cursor.faults.add(cursor.token.start, "this ')' has no '(' before it")
        elif not numerals.refuse_comma_outside_brackets(cursor):
            cursor.stumble("an operator or the end of the formula", ambiguities.on_extra_word(cursor))
        cursor.advance()
        if cursor.token.kind in _OPERANDS:
            whole = Term("error", "", (whole, grammar.expression()), whole.at)
        else:
            cursor.skip()
    return whole


@final
class _Grammar(Parse):
    def expression(self, tighter_than: str | None = None) -> Term:
        cursor, weakest = self.cursor, 0 if tighter_than is None else _POWERS[tighter_than] + 1
        cursor.enter()
        start = cursor.token.start
        left = self._operand().spanning(start, max(start, cursor.previous.end))
        is_bare_comparison = False
        while _POWERS.get(operator := self._next_operator(), -1) >= weakest:
            whole = self._operation(operator, left)
            if operator in COMPARISONS and is_bare_comparison:
                whole = ambiguities.refuse_chain(cursor, left, whole)
            elif operator in _TESTS and is_bare_comparison:
                whole = ambiguities.refuse_test_of_comparison(cursor, left, whole)
            left, is_bare_comparison = whole.spanning(start, cursor.previous.end), operator in COMPARISONS
        cursor.leave()
        return left

    def _next_operator(self) -> str:
        cursor = self.cursor
        kind, after = cursor.token.kind, cursor.peek().kind
        if kind == "NOT":
            return after if after in _TESTS else ""
        if kind == "%":
            is_remainder = numerals.is_remainder(cursor) if after in ("+", "-") else after in _OPERANDS
            return "%" if is_remainder else "percent"
        return "AT" if cursor.is_at("AT", "TIME", "ZONE") else kind

    def _operation(self, operator: str, left: Term) -> Term:
        cursor = self.cursor
        is_denied, at = cursor.accept("NOT"), cursor.advance().start
        if operator in ("AND", "OR"):
            right = self.expression(operator)
            return logic(operator, at, *ambiguities.as_tests(cursor, operator, left, right))
        if operator == "IS":
            return self._is(at, left)
        if operator == "percent":
            return phrases.percentage(at, left)
        if operator == "::":
            return phrases.cast(cursor, left, at)
        if operator == "AT":
            cursor.accept("TIME", "ZONE")
            return call("AT TIME ZONE", at, left, self.expression("AT"))
        if operator in _TESTS:
            test = self._test(operator, at, left)
            return call("!", at, test) if is_denied else test
        right = self.expression(operator)
        ambiguities.check_operands(cursor, operator, left, right)
        return phrases.moved(at, operator, left, right) or call(operator, at, left, right)

    def _is(self, at: int, left: Term) -> Term:
        cursor = self.cursor
        is_denied = cursor.accept("NOT")
        if cursor.accept("NULL"):
            return Term("is null", "!=" if is_denied else "==", (left,), at)
        if cursor.accept("DISTINCT", "FROM"):
            test, is_denied = call("IS NOT DISTINCT FROM", at, left, self.expression("IS")), not is_denied
        elif cursor.token.kind in ("TRUE", "FALSE"):
            truth = call("?" if cursor.advance().kind == "TRUE" else "!", at, left)
            test = logic("??", at, truth, constant("keyword", "false", at))
        else:
            return cursor.stumble(
                "NULL, TRUE or FALSE after IS", "; to compare write =, or for an empty cell ISBLANK(x)"
            )
        return call("!", at, test) if is_denied else test

    def _test(self, operator: str, at: int, left: Term) -> Term:
        cursor = self.cursor
        if operator == "BETWEEN":
            low = self.expression("=")
            cursor.expect("AND", "between the two ends of BETWEEN")
            return call("..", at, left, low, self.expression("="))
        if operator != "IN":
            pattern = self.expression("=")
            if cursor.accept("ESCAPE"):
                return call(operator, at, left, pattern, self.expression("="))
            ambiguities.check_pattern(cursor, pattern)
            return call(operator, at, left, pattern)
        if cursor.accept("("):
            if not (choices := phrases.arguments(self)):
                cursor.faults.add(at, "IN needs at least one value between its brackets")
            ambiguities.check_choices(cursor, left, choices)
            return call("IN", at, left, *choices)
        if cursor.token.kind == "word":  # a column of lists
            items = self.expression("=")
            return call("IN", at, left, call("[]", items.at, items).spanning(items.start, items.end))
        return cursor.stumble("'(' after IN", "; the values go in round brackets, as in IN ('FR', 'DE')")

    # ---- Operands

    def _operand(self) -> Term:
        cursor = self.cursor
        kind, value, at = cursor.token.kind, cursor.token.value, cursor.token.start
        if (
            kind in ("AND", "OR", "NOT")
            and cursor.peek().kind == "("
            and (kind != "NOT" or ambiguities.is_function_not(cursor))
        ):
            return phrases.function(self)
        if kind not in _OPERANDS and kind not in ("NOT", "+", "-"):
            return cursor.stumble("a value", ambiguities.on_keyword_as_name(cursor))
        if kind in ("word", "name"):
            return (phrases.phrase(self) if kind == "word" else None) or self._path()
        if kind == "number":
            return numerals.refuse_bare_date(cursor) or phrases.number(cursor)
        cursor.advance()
        if kind == "NOT":
            return call("!", at, self.expression("AND"))
        if kind in ("+", "-"):
            return phrases.signed(at, kind, self.expression("sign"))
        if kind == "CASE":
            return phrases.case(self, at)
        if kind in ("TRUE", "FALSE"):
            cursor.accept("(", ")")  # in a spreadsheet they are functions too
        if kind != "(":
            return constant("text", value, at) if kind == "text" else constant("keyword", _KEYWORD_VALUES[kind], at)
        inner = self.expression()
        while numerals.refuse_comma_outside_brackets(cursor):
            cursor.advance()
            self.expression()
        cursor.expect(")", "to close the bracket")
        return Term("group", "", (inner,), inner.at)

    def _path(self) -> Term:
        cursor = self.cursor
        keys = [cursor.advance()]
        while cursor.accept("."):
            if not cursor.token.value[:1].isalpha() and cursor.token.kind not in ("word", "name"):
                return cursor.stumble("the name of a field after '.'")
            keys.append(cursor.advance())
        names = [Term("name", key.value, (), key.start, key.start, key.end) for key in keys]
        return Term("path", "", tuple(names), keys[0].start)
