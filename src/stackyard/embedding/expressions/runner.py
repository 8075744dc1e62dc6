"""A VM that has one formula linked into it."""

from collections.abc import Callable, Iterator
from typing import Any

from stackyard._runtime import Engine, Evaluator, Function, with_standard_floats
from stackyard.base.errors import Error, Halt, ScriptError
from stackyard.bytecode.image import Image
from stackyard.embedding.expressions.advice import on_failure
from stackyard.embedding.services import ERRORS, NO_MODULES, Services
from stackyard.frontends.minilang.formula_code import Form
from stackyard.frontends.minilang.formulas import Formula
from stackyard.jit import Tiering

Page = list[Any] | tuple[Any, ...]
"""Some rows; or for each variable, a list or a memoryview of as many values."""

_FIRST_BATCH = 64  # rows
_LARGEST_BATCHES = {Form.ROWS: 8192, Form.ROWS_WITH_GAPS: 2048}  # they still fit in the processor's cache
_MEMORY_FOR_A_VALUE = 128  # so that a batch's lists leave most of a small limit free
_NO_JIT = Tiering("off")


class Runner(Evaluator):
    """For one call at a time. `new_runner` makes one."""

    __slots__ = (
        "_batch",
        "_default",
        "_first_row",
        "_largest_batch",
        "_loop",
        "engine",
        "formula",
        "loops",
        "services",
    )
    formula: Formula
    services: Services
    engine: Engine
    loops: dict[int, Function]

    def images_for_gaps(self) -> tuple[Image, ...]:
        return self._images(Form.ONE_ROW_WITH_GAPS)

    def _images(self, form: int) -> tuple[Image, ...]:
        first = self.formula
        if form not in first.other_forms:
            first.other_forms[form] = with_standard_floats(Formula, first.text, first.limits, first.functions, form)
        return first.other_forms[form].images

    def advise(self, error: ScriptError, row: object) -> None:
        _reword(error, error.message + on_failure(error, self.formula, row, self.services.records))

    def begin(self, form: int, default: tuple[object, ...]) -> None:
        """Start a call whose rows share one budget. `default` is empty if there is none."""
        if self.services.tiering is _NO_JIT:
            self.loops, self.services.tiering = {}, Tiering("baseline")  # LLVM would seldom repay its thread here
            self.services.tiering.attach(self.engine)
        if form not in self.loops:
            self.loops[form] = self.engine.link(self._images(form))
        self._loop, self._default, self._first_row, self._batch = self.loops[form], default, 0, _FIRST_BATCH
        affordable = self.formula.limits._for_engine[2] // (_MEMORY_FOR_A_VALUE * (len(self.formula.row.parts) + 1))
        self._largest_batch = min(affordable, _LARGEST_BATCHES[form])
        self.reset()

    def batches(self, page: Page, length: int) -> Iterator[tuple[int, int]]:
        """The start and the length of each, while its results are at hand."""
        start, has_default = 0, bool(self._default)
        while start < (min(len(page), length) if isinstance(page, list) else length):
            count = min(self._batch, self._largest_batch, length - start) or 1
            try:
                done = self.run_batch(self._loop, page, start, count, has_default)
            except Exception as error:
                if isinstance(error, ScriptError):
                    self.advise(error, self._row_at(page, start + self.rows_done))
                self._add_row(error)
                raise
            if done:
                yield start, done
            start, self._first_row, self._batch = start + done, self._first_row + done, 2 * done

    def copy_results(self, results: list[Any]) -> None:
        """Add the batch's to the list."""
        try:
            self.append_results(results, *self._default)
        except Error as error:
            self._add_row(error)
            raise

    def _row_at(self, page: Page, index: int) -> object:
        if isinstance(page, list):
            return page[index] if index < len(page) else None
        return {name: column[index] for name, column in zip(self.formula.row.parts, page, strict=True)}

    def _add_row(self, error: Exception) -> None:
        row = self._first_row + self.rows_done
        if not isinstance(error, Error):
            return error.add_note(f"in row {row}")
        error.row = row
        _reword(error, f"row {row}: {error.message if isinstance(error, Halt) else error}")


def new_runner(formula: Formula, convert: Callable[[Any], object] | None) -> Runner:
    services = Services(formula.limits, None, NO_MODULES, _NO_JIT, convert)
    engine = Engine(services, ERRORS, formula.limits._for_engine)
    runner = Runner(engine, formula.images, formula.outline)
    runner.formula, runner.services, runner.engine = formula, services, engine
    for name, _, _, is_method in formula.calls:
        if name in formula.functions and not is_method:
            engine.set_global(name, formula.functions[name])
    return runner


def _reword(error: Error, message: str) -> None:
    error.args = (message,)
    if isinstance(error, Halt):
        error.message = message
