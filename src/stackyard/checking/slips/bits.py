"""Bit operators that stand for logic, as in pandas, or join text, as in a spreadsheet."""

from stackyard.checking.slips.signs import ON_BITS
from stackyard.checking.slips.slip import (
    COMPARING,
    EQUALITIES,
    Slip,
    a_value_of,
    as_operand,
    chain,
    membership,
    mending,
    nodes_of,
    outermost,
    with_any_not,
)
from stackyard.checking.slips.statement import Statement
from stackyard.checking.types import Kind


def judge_bits(statement: Statement, node: int) -> Slip | None:
    if statement.is_comparison(node):
        return _between_comparisons(statement, with_any_not(statement, node))
    if statement.operator(node) == "~":
        mended = "!" + statement.text(node)[1:]
        return Slip(statement.place(node), mending(_needs_numbers("~", Kind.BOOL), mended))
    if statement.source.startswith("=", statement.place(node) + 1):
        return _assigning(statement, node)
    return _on_other_types(statement, node)


def _assigning(statement: Statement, node: int) -> Slip:
    """`found |= n > 1`."""
    (target, value), operator = statement.operands(node), statement.operator(node)
    text, kinds = statement.text(target), statement.kinds(value)
    logic = "!=" if operator == "^" else operator * 2
    mended = f"{text} = {text} {logic} {as_operand(statement, value)}" if kinds == Kind.BOOL else ""
    return Slip(statement.place(node), mending(_needs_numbers(operator, kinds), mended))


def _between_comparisons(statement: Statement, node: int) -> Slip | None:
    """`a == 1 | b == 9`, which is `a == (1 | b) == 9`."""
    if (parent := statement.parent(node)) is not None and statement.is_comparison(parent):
        return None
    operands = chain(statement, node, COMPARING)[::2]
    joints = operands[1:-1]
    if statement.kinds(operands[0]) == Kind.BOOL or any(statement.operator(each) not in ON_BITS for each in joints):
        return None
    reason = f"'{statement.operator(joints[0])}' works on bits, and binds more tightly than a comparison"
    joints += [each for joint in joints for each in chain(statement, joint, {statement.operator(joint)})[1:-2:2]]
    mended = _as_logic(statement, node, joints)
    return Slip(statement.place(joints[0]), mending(reason, mended), nodes_of(statement, node))


def _on_other_types(statement: Statement, node: int) -> Slip:
    """`(a > 1) & (b > 1)`, `country == "FR" | "DE"` and `first & " " & last`, all of which can only fail."""
    whole = outermost(statement, node, {*ON_BITS, *COMPARING})
    bits = outermost(statement, node, ON_BITS)
    parts = chain(statement, bits, ON_BITS)
    operands, joints, operator = parts[::2], parts[1::2], statement.operator(node)
    odd = next(kinds for kinds in map(statement.kinds, operands) if not kinds & Kind.NUMBER)
    joined = " + ".join(map(statement.text, operands)) if odd == Kind.STRING and operator == "&" else ""
    ends_comparison = statement.first(whole) < statement.first(bits) and odd == statement.kinds(operands[0])
    mended, other = "", ""
    if statement.operator(whole) in EQUALITIES and all(map(statement.is_constant, operands)) and odd != Kind.BOOL:
        subject = next(each for each in statement.operands(whole) if each != bits)
        mended = membership(statement, subject, statement.operator(whole), operands)
    elif odd == Kind.BOOL or ends_comparison:
        mended = _as_logic(statement, whole, joints)
        other = f"{statement.between(statement.span(whole)[0], statement.span(bits)[0])} {joined}" if joined else ""
    message = mending(_needs_numbers(operator, odd), mended or joined, "to join text", other)
    return Slip(statement.place(node), message, nodes_of(statement, whole))


def _needs_numbers(operator: str, kinds: int) -> str:
    return f"'{operator}' works on the bits of whole numbers, and not on {a_value_of(kinds)}"


def _as_logic(statement: Statement, node: int, joints: list[int]) -> str:
    """Its text, with those bit operators made logical. `^` becomes `!=`, which needs brackets round each side."""
    joints = sorted(joints, key=statement.place)
    (start, end), places = statement.span(node), [statement.place(each) for each in joints]
    pieces = [
        statement.between(*span) for span in zip([start, *(at + 1 for at in places)], [*places, end], strict=True)
    ]
    pieces = ["!" + piece[1:] if piece.startswith("~") else piece for piece in pieces]
    operators = [statement.operator(each) for each in joints]
    if "^" not in operators:
        return pieces[0] + "".join(f" {mark * 2} {piece}" for mark, piece in zip(operators, pieces[1:], strict=True))
    if len(operators) > 1:
        return ""
    return " != ".join(f"({piece})" if statement.is_comparison(node) else piece for piece in pieces)
