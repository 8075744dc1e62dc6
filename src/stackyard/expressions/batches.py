"""One call of `map`, `filter` or `columns`, whose rows go through the VM a batch at a time and share one budget."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, TypeVar

from stackyard.base.errors import Error, Halt, ScriptError
from stackyard.base.watch import monotonic_ns
from stackyard.expressions.runner import Runner, reword
from stackyard.frontends.expression.forms import Form

Row = TypeVar("Row")
Page = list[Any] | tuple[Any, ...]
"""Some rows; or for each variable, a list or a memoryview of as many values."""

_ROWS_TAKEN_AT_ONCE = 2048
_FIRST_SIZE = 64  # rows. It doubles while batches are finished, and shrinks to what is done of one that is cut short
# These still fit in the processor's cache.
_LARGEST_SIZES = {Form.ROWS: 8192, Form.ROWS_WITH_GAPS: 2048, Form.TESTS: 2048}
_MEMORY_FOR_A_VALUE = 128  # so that a batch's lists leave most of a small limit free


class Batches:
    """`default` is empty if there is none."""

    def __init__(self, runner: Runner, form: int, default: tuple[object, ...]) -> None:
        runner.reset()  # first, or the last call's deadline would apply to linking
        self.runner, self._loop, self._default = runner, runner.loop(form), default
        self._variables = runner.rule.variables
        affordable = runner.rule.terms.limits._for_engine[2] // (_MEMORY_FOR_A_VALUE * (len(self._variables) + 1))
        self._first_row, self._size, self._largest_size = 0, _FIRST_SIZE, min(affordable, _LARGEST_SIZES[form])

    def run(self, page: Page, length: int) -> Iterator[tuple[int, int]]:
        """The start and the length of each batch of the page, while the runner has its results."""
        start, runner = 0, self.runner
        if runner.rule.quoted and isinstance(page, list) and page:
            runner.refuse_quoted_names(page[0])
        while start < (min(len(page), length) if isinstance(page, list) else length):  # a function may shorten it
            count = min(self._size, self._largest_size, length - start) or 1
            try:
                done = runner.run_batch(self._loop, page, start, count, bool(self._default))
            except Exception as error:
                if isinstance(error, ScriptError):
                    runner.advise(error, self._row_at(page, start + runner.rows_done))
                self._add_row(error, runner.rows_done)
                raise
            if done:
                yield start, done
            start, self._first_row, self._size = start + done, self._first_row + done, 2 * done

    def append_results(self, results: list[Any]) -> None:
        try:
            self.runner.append_results(results, *self._default)
        except Error as error:
            self._add_row(error, self.runner.rows_done)
            raise

    def check_clock(self) -> None:
        try:
            self.runner.check_clock()
        except Error as error:
            self._add_row(error, 0)
            raise

    def pages_of(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        """The clock stops while an iterator is making them."""
        if type(rows) is list:
            yield rows
            return
        if isinstance(rows, Mapping | str) or not callable(getattr(type(rows), "columns", len)):
            raise TypeError(f"rows must be an iterable of rows, not {type(rows).__name__}; for a table, use columns()")
        start, remaining = monotonic_ns(), iter(rows)
        while page := list(islice(remaining, _ROWS_TAKEN_AT_ONCE)):
            self.runner.allow_for(monotonic_ns() - start)
            yield page
            start = monotonic_ns()

    def _row_at(self, page: Page, index: int) -> object:
        if isinstance(page, list):
            return page[index] if index < len(page) else None
        return {name: column[index] for name, column in zip(self._variables, page, strict=True)}

    def _add_row(self, error: Exception, row_in_batch: int) -> None:
        row = self._first_row + row_in_batch
        if not isinstance(error, Error):
            return error.add_note(f"in row {row}")
        error.row = row
        reword(error, f"row {row}: {error.message if isinstance(error, Halt) else error}")
