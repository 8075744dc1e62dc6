"""Tests of values that are never falsy, since only `nil` and `false` are."""

from stackyard.checking.slips.signs import last_tested
from stackyard.checking.slips.slip import (
    EQUALITIES,
    LOGICAL,
    Slip,
    a_value_of,
    as_operand,
    chain,
    membership,
    mending,
    nodes_of,
    outermost,
    spelled,
)
from stackyard.checking.slips.statement import Statement
from stackyard.checking.types import Kind
from stackyard.frontends.minilang.syntax import Node

_TESTS = {  # by type: the value that is falsy elsewhere, the test for any other, and its opposite
    Kind.NUMBER: ("0", "{} != 0", "{} == 0"),
    Kind.STRING: ("empty", '{} != ""', '{} == ""'),
    Kind.DURATION: ("0", "{} != days(0)", "{} == days(0)"),
}
_TEST_OF_LENGTH = ("empty", "len({}) > 0", "len({}) == 0")
_TEST_OF_INDEX = ("-1, as 'find' gives for what is not there", "{} >= 0", "{} < 0")
_SEARCHING = {"find", "len", "count", "filter", "find_all"}
_TESTING_TEXT = {"contains", "starts_with", "ends_with"}


def judge_condition(statement: Statement, test: int) -> Slip | None:
    """`test` is an operator, a choice, a loop, or the `return` of a function that is given to the likes of `filter`."""
    kind, operator = statement.kind(test), statement.tree.texts[test]
    is_default = kind == Node.LOGIC and operator == "||"
    value = test - 1
    while statement.operator(inner := statement.tree.inside_groups(value)) in LOGICAL:
        if is_default and statement.operator(inner) == "&&":
            return None  # `c && a || b` is a way to choose
        value = inner - 1
    if (kind == Node.RETURN and statement.is_constant(value)) or _has_true_default(statement, inner):
        return None
    if kind == Node.LOGIC and (slip := _as_other_operator(statement, test, value)):
        return slip
    slip = _always_true(statement, value, test if value == test - 1 else None)
    return slip._replace(nodes=[test + 1])


def judge_optional_number(statement: Statement, test: int) -> Slip | None:
    """`discount && vip`. It is meant in `discount && discount > 5`, which guards a use, and in `discount || 0`."""
    tree, value = statement.tree, last_tested(statement.tree, test)
    is_or = statement.kind(test) == Node.LOGIC and tree.texts[test] == "||"
    is_default = is_or and statement.kinds(tree.right_operand(test)) & ~Kind.FALSY
    if is_default or statement.typing.types[value].is_vague or _is_needed_after(statement, value, test):
        return None
    operand, is_denied = as_operand(statement, value), statement.operator(test) == "!" and value == test - 1
    sign, only = ("==", "if 0 is not meant") if is_denied else ("!=", "if 0 is meant too")
    reason = "a number counts as true even when it is 0"
    return Slip(statement.span(value)[0], mending(reason, f"({operand} ?? 0) {sign} 0", only, f"{operand} {sign} nil"))


def _is_needed_after(statement: Statement, value: int, test: int) -> bool:
    """Whether its name comes again, or a `throw` leaves it to the statements that follow."""
    tree = statement.tree
    name = next(filter(None, (tree.texts[each] for each in reversed(nodes_of(statement, value)))), "")
    statement.watch.work(tree.size - test)
    return any(tree.texts[each] == name or statement.kind(each) == Node.THROW for each in range(test, tree.size))


def judge_alternative(statement: Statement, join: int) -> Slip | None:
    """`x == "FR" || "DE"` and `vip && find(notes, "urgent")`. Any other right side may be meant as the result."""
    left, right = statement.operands(join)
    if slip := _repeating_a_test(statement, join):
        return slip
    searched = statement.tree.inside_groups(right)
    if (builtin := statement.builtin(searched)) not in _SEARCHING:
        return None
    if statement.operator(join) == "||":
        is_meant = statement.kinds(left) != Kind.BOOL and builtin != "find"
    elif builtin == "find":
        is_meant = _fallback(statement, join) not in (None, Kind.BOOL, Kind.ANY)
    else:
        is_meant = _fallback(statement, join) not in (None, Kind.BOOL) or _guards(statement, left, searched)
    if is_meant:
        return None
    return _always_true(statement, right, None)._replace(nodes=_testers(statement, join))


def _has_true_default(statement: Statement, value: int) -> bool:
    """As in `(active ?? 1) && paid`, where counting as true is what the default is for."""
    return statement.operator(value) == "??" and bool(statement.number(value - 1) or statement.string(value - 1))


def _always_true(statement: Statement, value: int, test: int | None) -> Slip:
    """`test` is given if it is of this value and nothing more."""
    last = statement.tree.inside_groups(value)
    while statement.operator(last) == "??":
        last = statement.tree.inside_groups(last - 1)
    kinds = statement.kinds(last)
    usual = kinds & -kinds
    at = statement.place(statement.opening(last) - 1 if statement.builtin(last) else last)
    if usual & (Kind.MOMENT | Kind.TIME | Kind.FUNCTION | Kind.OTHER) or statement.typing.types[last].record:
        return Slip(at, f"{a_value_of(kinds)} always counts as true")
    falsy, passes, fails = _TEST_OF_LENGTH if kinds == Kind.SEQUENCE else _TESTS.get(usual, _TEST_OF_LENGTH)
    if statement.builtin(last) == "find":
        falsy, passes, fails = _TEST_OF_INDEX
    reason = f"{a_value_of(kinds)} counts as true even when it is {falsy}"
    if last == value and statement.kind(value) in (Node.NUMBER, Node.STRING):
        return Slip(at, mending(reason, _for_literal(statement, value)))
    operand = as_operand(statement, value)
    if test is None:
        return Slip(at, mending(reason, passes.format(operand)))
    if statement.operator(test) == "!":
        parent = statement.parent(test)
        is_operand = parent is not None and statement.operator(parent) not in LOGICAL
        return Slip(at, mending(reason, f"({fails})".format(operand) if is_operand else fails.format(operand)))
    return Slip(at, _mend_condition(statement, reason, passes.format(operand), test))


def _for_literal(statement: Statement, literal: int) -> str:
    text = statement.string(literal)
    if text is None:
        return "true" if statement.number(literal) else "false"
    if text.lower() in ("true", "false"):
        return text.lower()
    return f"`{text}`" if statement.dialect.is_expression and text[:1].isalpha() and "`" not in text else ""


def _mend_condition(statement: Statement, reason: str, condition: str, test: int) -> str:
    tree, value = statement.tree, test - 1
    if statement.kind(test) == Node.LOGIC and tree.texts[test] == "||" and statement.dialect.extended:
        right = tree.right_operand(test)
        text, other = statement.text(value), statement.text(right)
        if statement.kinds(right) != Kind.BOOL:
            choice = f"({condition} ? {text} : {other})"
            if statement.kinds(right) & Kind.BOOL:
                return mending(reason, f"{condition} || {other}", "for the first value that is not blank", choice)
            return mending(reason, choice)
    is_choice = statement.kind(test) == Node.THEN and statement.source[statement.place(test)] == "?"
    if is_choice and statement.operator(value) in ("+", "-", "*", "/") and len(statement.operands(value)) == 2:
        last = statement.operands(value)[1]
        if statement.kinds(last) & Kind.BOOL:  # `total + vip ? 1 : 2`
            (start, _), (middle, _) = statement.span(value), statement.span(last)
            end = statement.span(tree.details[tree.details[test] - 1])[1]
            mended = f"{statement.between(start, middle)} ({statement.between(middle, end)})"
            other = f"{condition} {statement.between(statement.place(test), end)}"
            return mending(reason, mended, "to test the whole", other)
    if statement.operator(default := tree.inside_groups(value)) == "??":
        start, end = statement.span(default)[0], statement.span(default - 1)[0]
        return mending(reason, condition, "for a bool", f"({statement.between(start, end)} false)")
    return mending(reason, condition)


def _as_other_operator(statement: Statement, logic: int, value: int) -> Slip | None:
    """`x == ("FR" || "DE")`, `"a" || "b" in tags`, and SQL's `first || " " || last`."""
    operator = statement.tree.texts[logic]
    whole = outermost(statement, statement.tree.details[logic], {operator})
    operands = chain(statement, whole, {operator})[::2]
    reason = f"{a_value_of(statement.kinds(value))} always counts as true"
    comparison = statement.parent(whole + 1) if statement.kind(whole + 1) == Node.GROUP else None
    if all(map(statement.is_constant, operands)) and comparison and statement.operator(comparison) in EQUALITIES:
        subject = next(each for each in statement.operands(comparison) if each != whole + 1)
        mended = membership(statement, subject, statement.operator(comparison), operands)
    elif all(map(statement.is_constant, operands[:-1])) and statement.operator(operands[-1]) in ("in", "not in", "=="):
        first, subject = statement.operands(operands[-1])
        if not statement.is_constant(first):
            return None
        test = f" {statement.operator(operands[-1])} {statement.text(subject)}"
        mended = spelled(statement, operator).join(statement.text(each) + test for each in [*operands[:-1], first])
    elif operator == "||" and statement.kind(value) == Node.STRING:
        if not all(statement.kinds(each) & Kind.STRING for each in operands):
            return None
        reason += ", and '||' does not join text"
        mended = " + ".join(as_operand(statement, each) for each in operands)
    else:
        return None
    return Slip(statement.place(value), mending(reason, mended), nodes_of(statement, whole))


def _repeating_a_test(statement: Statement, join: int) -> Slip | None:
    """A test of something against a constant, and then only another constant of that type."""
    operator, (test, _) = statement.operator(join), statement.operands(join)
    while statement.operator(test) in LOGICAL:
        test -= 1
    inner = statement.tree.inside_groups(test)
    if statement.builtin(inner) in _TESTING_TEXT and statement.items(inner):
        constant = statement.items(inner)[-1]
    elif statement.operator(inner) in EQUALITIES or (operator == "||" and statement.is_comparison(inner)):
        constant = max(reversed(statement.operands(inner)), key=statement.is_constant)
    else:
        return None
    others = _constants_after(statement, join, statement.kinds(constant))
    if not others or not statement.is_constant(constant) or (operator == "&&" and _is_choice(statement, join)):
        return None
    if statement.operator(inner) in EQUALITIES:
        subject = next(each for each in statement.operands(inner) if each != constant)
        mended = membership(statement, subject, statement.operator(inner), [constant, *others])
    else:
        (start, end), (before, after) = statement.span(test), statement.span(constant)
        head, tail = statement.source[start:before], statement.source[after:end]
        mended = spelled(statement, operator).join(head + statement.text(each) + tail for each in [constant, *others])
    reason = f"{a_value_of(statement.kinds(constant))} always counts as true, so each side of '{operator}' needs a test"
    nodes = [*range(test + 1, others[-1] + 2), *_testers(statement, others[-1] + 1)]
    return Slip(statement.span(others[0])[0], mending(reason, mended), nodes)


def _constants_after(statement: Statement, join: int, kinds: int) -> list[int]:
    """The right operand, and those of the same operator after it, for as long as each is a constant of those kinds."""
    found: list[int] = []
    each: int | None = join
    while each is not None and statement.operator(each) == statement.operator(join):
        left, right = statement.operands(each)
        if found and left != found[-1] + 1:
            break
        while statement.operator(right) == "&&":
            right = statement.operands(right)[0]
        if statement.kinds(right) != kinds or kinds & Kind.FALSY or not statement.is_constant(right):
            break
        found.append(right)
        each = statement.parent(each)
    return found


def _fallback(statement: Statement, join: int) -> int | None:
    """The kinds of `b`, if this is the `&&` in `c && a || b`."""
    after = _testers(statement, join)[-1]
    is_followed = statement.kind(after) == Node.LOGIC and statement.tree.texts[after] == "||"
    return statement.kinds(statement.tree.right_operand(after)) if is_followed else None


def _is_choice(statement: Statement, join: int) -> bool:
    """Whether it is one of the `&&` in `c && a || d && b`."""
    if (fallback := _fallback(statement, join)) is not None:
        return fallback != Kind.BOOL
    parent = statement.parent(join + (statement.kind(join + 1) == Node.GROUP))
    if parent is None or statement.operator(parent) != "||":
        return False
    return statement.kinds(statement.operands(parent)[0]) not in (Kind.BOOL, Kind.ANY)


def _testers(statement: Statement, node: int) -> range:
    """The nodes after an operand, up to the one that may test it."""
    after = node + 1
    while after < statement.tree.size and (statement.kind(after) == Node.GROUP or statement.operator(after) in LOGICAL):
        after += 1
    return range(node + 1, after + 1)


def _guards(statement: Statement, guard: int, call: int) -> bool:
    """As in `tags && len(tags)`, which gives nil in place of failing."""
    while statement.operator(guard) == "&&" or statement.kind(guard) == Node.GROUP:
        guard -= 1
    if statement.operator(guard) == "!=" and statement.kinds(guard - 1) == Kind.NIL:
        guard = statement.operands(guard)[0]
    name = statement.first(guard)
    if statement.operator(guard) or statement.kind(name) not in (Node.NAME, Node.NAME_OR_NIL):
        return False
    texts = statement.tree.texts
    return not statement.builtin(guard) and any(texts[each] == texts[name] for each in nodes_of(statement, call))
