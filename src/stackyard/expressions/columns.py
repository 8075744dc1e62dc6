"""Runs a rule down the columns of a table."""

from typing import Any

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import ScriptError
from stackyard.base.wording import quote
from stackyard.checking.reads import Field
from stackyard.expressions.advice import allowed, on_missing_column, on_missing_variable
from stackyard.expressions.batches import Batches
from stackyard.expressions.frames import Column, Table, table_of
from stackyard.expressions.results import Results
from stackyard.expressions.rule import Reading, Rule
from stackyard.expressions.runner import Runner
from stackyard.frontends.minilang.syntax import Node

_PAGE = 2**15  # rows, of which a column that cannot be read in place is copied at a time


def evaluate_columns(batches: Batches, frame: object) -> Any:
    rule = batches.runner.rule
    table = table_of(frame, rule.variables)
    columns = [_column_for(field, batches.runner, table) for field in rule.row.parts.values()]
    if rule.quoted:
        batches.runner.refuse_quoted_names(dict.fromkeys(table.names))
    results = Results(table.length, rule.is_condition, with_standard_floats(_has_fractions, rule))
    for first in range(0, table.length, _PAGE):
        rows = slice(first, min(first + _PAGE, table.length))
        page = tuple(column(rows, batches.check_clock) for column in columns)
        if any(isinstance(values, memoryview) and values.format in "df" for values in page):
            results.has_fractions, results.rounds_decimals = True, rule.terms.is_formula
        for start, count in batches.run(page, rows.stop - first):
            results.add_batch(batches, first + start, count)
    return results.array


def _has_fractions(rule: Rule) -> bool:
    """Whether it has one written in it, or divides."""
    tree = Reading(rule.source, rule.terms).tree
    operators = {tree.texts[node] for node in range(tree.size) if tree.kinds[node] in (Node.BINARY, Node.OPERATION)}
    takes_mean = any(
        name == "mean" and (is_method or name not in rule.terms.functions) for name, _, _, is_method in rule.calls
    )
    return takes_mean or not operators.isdisjoint("/#") or not all(float(each).is_integer() for each in tree.numbers)


def _column_for(field: Field, runner: Runner, table: Table) -> Column:
    [name], at, source = field.path, field.places[0], runner.rule.source
    if name in table.names:
        return table.column(name)
    if field.is_optional:
        return lambda rows, check_clock: [None] * (rows.stop - rows.start)
    on_missing = on_missing_column if runner.rule.terms.is_formula else on_missing_variable
    advice = on_missing(name, allowed(table.names, runner.rule.terms.names), runner.rule.text, at)
    raise ScriptError(f"there is no column {quote(name)}{advice}", [source.frame(at, source.name)])
