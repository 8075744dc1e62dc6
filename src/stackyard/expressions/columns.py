"""Runs a formula down the columns of a table."""

from typing import Any

from stackyard.base.errors import ScriptError
from stackyard.base.wording import quote
from stackyard.expressions.advice import allowed, on_missing_variable
from stackyard.expressions.batches import Batches
from stackyard.expressions.frames import Column, Table, table_of
from stackyard.expressions.results import Results
from stackyard.expressions.runner import Runner
from stackyard.frontends.formula.formulas import Field
from stackyard.runtime.builtins import RESULT_TYPES

_PAGE = 2**15  # rows, of which a column that cannot be read in place is copied at a time
_CONDITIONS = {"<", "<=", ">", ">=", "==", "!=", "in", "!", "&&", "||"}


def evaluate_columns(batches: Batches, frame: object) -> Any:
    formula = batches.runner.formula
    table = table_of(frame, list(formula.row.parts))
    columns = [_column_for(field, batches.runner, table) for field in formula.row.parts.values()]
    is_condition = formula.outermost in _CONDITIONS or RESULT_TYPES.get(formula.outermost) == "bool"
    results = Results(table.length, is_condition, formula.has_fractions)
    for first in range(0, table.length, _PAGE):
        rows = slice(first, min(first + _PAGE, table.length))
        page = tuple(column(rows, batches.check_clock) for column in columns)
        results.has_fractions |= any(isinstance(values, memoryview) and values.format in "df" for values in page)
        for start, count in batches.run(page, rows.stop - first):
            results.add_batch(batches, first + start, count)
    return results.array


def _column_for(field: Field, runner: Runner, table: Table) -> Column:
    [name], at, source = field.path, field.places[0], runner.formula.source
    if name in table.names:
        return table.column(name)
    if field.is_optional:
        return lambda rows, check_clock: [None] * (rows.stop - rows.start)
    advice = on_missing_variable(name, allowed(table.names, runner.names), runner.formula.text, at)
    raise ScriptError(f"there is no column {quote(name)}{advice}", [source.frame(at, source.name)])
