"""Other languages' spellings that mean something else here."""

from stackyard.checking.slips.slip import Slip, mending
from stackyard.checking.slips.statement import Statement
from stackyard.frontends.minilang.expressions import NO_KEYWORD_ARGUMENTS
from stackyard.frontends.minilang.limits import ARGUMENTS
from stackyard.frontends.minilang.syntax import Node

_OTHER_BIT_OPERATORS = {"&", "|", "~", "<<", ">>"}


def judge_power(statement: Statement, node: int) -> Slip | None:
    """`x ^ 2`, `x ^ 0.5` and `10 ^ n`, as in a spreadsheet, unless the statement plainly works on bits."""
    base, exponent = statement.operands(node)
    while len(operands := statement.operands(base)) == 2:
        base = operands[1]
    while len(operands := statement.operands(exponent)) == 2:
        exponent = operands[0]
    power = statement.number(exponent)
    is_fraction = power is not None and power % 1 > 0
    literals = [
        each
        for each, usual in ((base, ("2", "10")), (exponent, ("2",)))
        if statement.number(each) and statement.text(each) in usual
    ]
    is_assignment = statement.source.startswith("^=", statement.place(node))
    if is_assignment or not (is_fraction or literals) or not _OTHER_BIT_OPERATORS.isdisjoint(statement.tree.texts):
        return None
    sides = [statement.text(base), statement.text(exponent)]
    in_hex = [hex(int(side)) if each in literals else side for each, side in zip((base, exponent), sides, strict=True)]
    other = "" if is_fraction else " ^ ".join(in_hex)
    message = mending("'^' is exclusive or, and no power", " ** ".join(sides), "for bits", other)
    return Slip(statement.place(node), message, is_harmless=not is_fraction and sides[0] != "10")


def judge_argument(statement: Statement, store: int) -> Slip | None:
    """`search(q, limit=limit)`, which assigns to `limit` and passes its value second."""
    before = store
    for _ in range(ARGUMENTS):
        before = max(statement.first(before) - 1, 0)
        if statement.kind(before) in (Node.OPEN, Node.REOPEN):
            break
    if not statement.tree.opens_call(before):
        return None
    return Slip(
        statement.place(store), f"this assigns, since {NO_KEYWORD_ARGUMENTS}; if it is meant, put it in brackets"
    )


def judge_search(statement: Statement, call: int) -> Slip:
    at = statement.place(statement.opening(call) - 1)
    return Slip(at, "'find' looks for a value and gives its index; to search with a function, write 'first'")


def judge_decrement(statement: Statement, node: int) -> Slip | None:
    if not statement.source.startswith("--", statement.place(node)) or statement.dialect.is_expression:
        return None
    operand = statement.text(node - 2)
    return Slip(statement.place(node), mending("'--' only changes the sign twice", f"({operand} -= 1)"))
