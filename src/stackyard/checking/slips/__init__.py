"""Finds text that is legal and that nobody can have meant. An `Expression` refuses it, and `check` warns of it."""

from collections.abc import Callable, Collection, Iterator

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.checking.slips import bits, comparisons, defaults, habits, numerals, truth
from stackyard.checking.slips.inference import Scope, Type
from stackyard.checking.slips.signs import Sign, Suspects, find_suspects
from stackyard.checking.slips.slip import TYPES_BY_NAME, Slip
from stackyard.checking.slips.statement import Statement
from stackyard.frontends.minilang.parser import Parser
from stackyard.runtime.builtins import PUBLIC, RESULT_TYPES

RESULTS: dict[str, int] = {
    **dict.fromkeys(PUBLIC, Type.ANY),
    **{name: TYPES_BY_NAME[type_] for name, type_ in RESULT_TYPES.items()},
    **dict.fromkeys(["round", "pow", "decimal"], Type.NUMBER),
    **dict.fromkeys(["abs", "sum"], Type.AMOUNT),
    **dict.fromkeys(["slice", "reverse"], Type.SEQUENCE),
    **dict.fromkeys(["utf8", "from_base64", "from_hex"], Type.BYTES),
}
"""The types that each built-in may give."""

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
}
_WORK_TO_JUDGE = 32 * UNCOMPILED_WORK
_ONLY_BUILTINS = Scope(RESULTS, {}, (), ())


def refuse_slips(parser: Parser, watch: Watch, functions: Collection[str]) -> None:
    """Add a fault for each in a formula, unless it can never give a wrong answer."""
    scope = Scope(RESULTS, {}, functions, ()) if functions else _ONLY_BUILTINS
    if suspects := find_suspects(parser.tree, parser.tokens.text, scope):
        for slip in _judge(Statement(parser, watch), scope, suspects):
            if not slip.is_harmless:
                parser.faults.add(slip.at, slip.message)


def find_slips(statement: Statement, scope: Scope) -> Iterator[Slip]:
    if suspects := find_suspects(statement.tree, statement.source, scope):
        yield from _judge(statement, scope, suspects)


def _judge(statement: Statement, scope: Scope, suspects: Suspects) -> Iterator[Slip]:
    """The outermost of a sign come first, and a slip accounts for all the suspects among its nodes."""
    statement.analyse(scope)
    explained: set[int] = set()
    for sign, node in sorted(suspects, key=lambda suspect: (suspect[0], -suspect[1])):
        statement.watch.work(_WORK_TO_JUDGE)
        if node not in explained and (slip := _JUDGES[sign](statement, node)):
            explained.update(() if slip.is_harmless else slip.nodes)
            yield slip
