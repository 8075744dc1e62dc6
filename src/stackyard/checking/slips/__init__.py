"""Finds text that is legal and that nobody can have meant. An `Expression` refuses it, and `check` warns of it."""

from collections.abc import Callable, Iterator

from stackyard.base.watch import UNCOMPILED_WORK
from stackyard.checking.scope import Typing
from stackyard.checking.slips import bits, comparisons, defaults, habits, numerals, truth
from stackyard.checking.slips.signs import Sign, find_suspects
from stackyard.checking.slips.slip import Slip
from stackyard.checking.slips.statement import Statement

_JUDGES: dict[int, Callable[[Statement, int], Slip | None]] = {
    Sign.NUMERAL: numerals.judge_numeral,
    Sign.DEFAULT: defaults.judge_default,
    Sign.BITS: bits.judge_bits,
    Sign.POWER: habits.judge_power,
    Sign.ALTERNATIVE: truth.judge_alternative,
    Sign.COMPARISON: comparisons.judge_comparison,
    Sign.CONDITION: truth.judge_condition,
    Sign.ARGUMENT: habits.judge_argument,
    Sign.SEARCH: habits.judge_search,
    Sign.DECREMENT: habits.judge_decrement,
    Sign.OPTIONAL_NUMBER: truth.judge_optional_number,
}
_WORK_TO_JUDGE = 32 * UNCOMPILED_WORK


def find_slips(statement: Statement, typing: Typing) -> Iterator[Slip]:
    """The outermost of a sign come first, and a slip accounts for all the suspects among its nodes."""
    if not (suspects := find_suspects(typing, statement.source)):
        return
    statement.analyse(typing)
    explained: set[int] = set()
    for sign, node in sorted(suspects, key=lambda suspect: (suspect[0], -suspect[1])):
        statement.watch.work(_WORK_TO_JUDGE)
        if node not in explained and (slip := _JUDGES[sign](statement, node)):
            explained.update(() if slip.is_harmless else slip.nodes)
            yield slip._replace(nodes=[node, *slip.nodes])
