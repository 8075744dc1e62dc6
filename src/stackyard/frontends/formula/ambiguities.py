"""Text that has two readings. It is refused, and the message spells out both."""

from typing import Final

from stackyard.base.wording import shorten
from stackyard.frontends.formula.cursor import LONGEST_READING, Cursor
from stackyard.frontends.formula.terms import NOWHERE, Term, constant
from stackyard.frontends.formula.tokens import KEYWORDS

_AFTER_A_CALL: Final = {"AND", "OR", ")", ",", ";", "THEN", "end"}


# ---- Conditions


def refuse_chain(cursor: Cursor, first: Term, second: Term) -> Term:
    """`100 < x < 500`, and `a = 1 || b = 2`."""
    if first.kind == "call" and (joined := first.operands[1]).kind == "call" and joined.value == "||":
        cursor.faults.add(joined.at, "this joins text; to combine conditions, write OR or AND")
    elif first.kind == "call" and second.kind == "call":
        left, middle, right = cursor.source(first), cursor.source(first.operands[1]), cursor.source(second.operands[1])
        both, nested = f"{left} AND {middle} {second.value} {right}", f"({left}) {second.value} {right}"
        cursor.refuse(
            second.at,
            "comparisons cannot be chained",
            ("to test both", both),
            ("to compare the first one's result", nested),
        )
    return Term("error", "", (first,), second.at)


def refuse_test_of_comparison(cursor: Cursor, first: Term, second: Term) -> Term:
    """`flag = name LIKE 'a%'`, which one database reads each way."""
    if first.kind == "call":
        rest = " ".join(cursor.text[first.end : cursor.previous.end].split())
        left, middle = cursor.source(first.operands[0]), cursor.source(first.operands[1])
        readings = ("", f"{left} {first.value} ({middle} {rest})"), ("", f"({cursor.source(first)}) {rest}")
        cursor.refuse(second.at, "it is unclear which of these two tests comes first", *readings)
    return Term("error", "", (first,), second.at)


def as_tests(cursor: Cursor, operator: str, left: Term, right: Term) -> tuple[Term, Term]:
    """The sides of AND or OR, of which neither may be a bare value, as in `a = 'FR' OR 'DE'`."""
    value = right.ungrouped()
    while value.kind == "logic" and value.value != "??":
        first = value.operands[0]
        value = (first.operands[0] if first.kind == "call" and first.value == "?" else first).ungrouped()
    if not value.is_literal or value.start == NOWHERE:
        return left, right
    test = left.ungrouped()
    while test.kind == "logic":
        test = test.operands[1].ungrouped()
    written, reason = (
        cursor.source(value),
        f"{cursor.source(value)} is a value, and each side of {operator} must be a condition",
    )
    if test.kind == "call" and test.value in ("=", "<>", "LIKE", "ILIKE", "<", "<=", ">", ">="):
        subject, other = cursor.source(test.operands[0]), cursor.source(test.operands[1])
        readings = [("", f"{cursor.source(test)} {operator} {subject} {test.value} {written}")]
        if test.value in ("=", "<>"):
            readings.insert(0, ("", f"{subject} {'IN' if test.value == '=' else 'NOT IN'} ({other}, {written})"))
        cursor.refuse(value.start, reason, *readings)
    elif test.kind != "error":
        cursor.faults.add(value.start, reason)
    return left, constant("error", "", right.at)


def is_function_not(cursor: Cursor) -> bool:
    """Whether `NOT(...)` is a whole operand. In `NOT(a) + 1` SQL would deny the sum, and a spreadsheet only `a`."""
    distance, depth = 2, 1
    while depth and cursor.peek(distance).kind != "end":
        depth += {"(": 1, ")": -1}.get(cursor.peek(distance).kind, 0)
        distance += 1
    after = cursor.peek(distance)
    is_attached = cursor.token.end == cursor.peek().start
    if is_attached and after.kind in ("+", "-", "*", "/", "<", "<=", ">", ">=", "||"):
        inner = cursor.text[cursor.peek().start : cursor.peek(distance - 1).end]
        readings = (
            ("to deny only that", f"(NOT {inner}) {after.value} ..."),
            ("to deny it all", f"NOT ({inner} {after.value} ...)"),
        )
        cursor.refuse(cursor.token.start, "it is unclear how much this NOT covers", *readings)
    return after.kind in _AFTER_A_CALL


def check_case(cursor: Cursor, value: Term) -> None:
    """`CASE x WHEN NULL`."""
    if value.is_null:
        reason = "nothing is equal to NULL, so this case is never chosen"
        cursor.refuse(value.start, reason, ("", "CASE WHEN x IS NULL THEN ..."))


def check_choices(cursor: Cursor, subject: Term, choices: list[Term]) -> None:
    """`x IN (1, NULL)`."""
    for each in choices:
        if each.is_null:
            advice = f"to test for an empty cell, write {shorten(cursor.source(subject), LONGEST_READING)} IS NULL"
            cursor.warnings.append((each.start, f"nothing is equal to NULL, so IN never finds it; {advice}"))
            return


def check_pattern(cursor: Cursor, pattern: Term) -> None:
    """`name LIKE 'A*'`."""
    if pattern.kind == "text" and "*" in pattern.value and "%" not in pattern.value:
        text = pattern.value.replace("'", "''")
        as_any, as_itself = text.replace("*", "%"), text.replace("!", "!!").replace("*", "!*")
        readings = ("for any text", f"'{as_any}'"), ("for a star", f"'{as_itself}' ESCAPE '!'")
        cursor.refuse(pattern.start, "in a pattern of LIKE, '*' is only a star", *readings)


def check_operands(cursor: Cursor, operator: str, left: Term, right: Term) -> None:
    if operator != "^" and not left.is_null and not right.is_null and right.kind != "decimal" and left.kind != "text":
        return
    first, second = cursor.source(left) if left.end - left.start < 1000 else "...", cursor.source(right)
    if operator in ("=", "<>") and (left.is_null or right.is_null):
        subject = second if left.kind == "keyword" else first
        reason = f"nothing is {'equal' if operator == '=' else 'unequal'} to NULL, so this is never true"
        cursor.refuse(right.start, reason, ("", f"{subject} IS {'NOT ' * (operator == '<>')}NULL"))
    elif operator == "^" and first.startswith("-"):
        readings = ("", f"({first}) ^ {second}"), ("", f"-({first[1:].lstrip()} ^ {second})")
        cursor.refuse(left.start, "it is unclear whether the sign is raised to the power too", *readings)
    elif operator in ("+", "-") and second.endswith("%") and right.kind == "decimal" and left.kind == "path":
        advice = f"to change it by that share, write {first} * (1 {operator} {second})"
        cursor.warnings.append(
            (right.start, f"this {'adds' if operator == '+' else 'subtracts'} just {right.value}; {advice}")
        )
    elif operator in ("=", "<>", "<", "<=", ">", ">=") and first.startswith('"') and left.kind == "text" == right.kind:
        readings = ("for the column", f"[{left.value}]"), ("for the text", f"'{left.value}'")
        cursor.refuse(left.start, "this compares two fixed texts", *readings)


# ---- Names


def on_extra_word(cursor: Cursor) -> str:
    """The end of a message about what follows a whole value."""
    before, words = cursor.previous, 0
    while cursor.peek(words).kind == "word":
        words += 1
    if before.kind == "word" and words:
        name = shorten(cursor.text[before.start : cursor.peek(words - 1).end], LONGEST_READING)
        return f"; a name with spaces goes in square brackets, as in [{name}], and text goes in quotes"
    return (
        "; a quote inside text is written twice, as in 'O''Brien'"
        if before.kind == "text" and before.end == cursor.token.start
        else ""
    )


def on_keyword_as_name(cursor: Cursor) -> str:
    is_keyword = cursor.token.kind in KEYWORDS and cursor.token.kind not in ("AND", "OR")
    return f"; if it is a column, write [{cursor.token.value}]" if is_keyword else ""
