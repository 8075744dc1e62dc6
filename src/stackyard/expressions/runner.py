"""A VM that has one formula linked into it."""

from collections.abc import Callable, Collection
from typing import Any

from stackyard._runtime import Engine, Evaluator, Function, with_standard_floats
from stackyard.base.errors import Error, Halt, ScriptError
from stackyard.bytecode.image import Image
from stackyard.expressions.advice import on_failure
from stackyard.frontends.formula.forms import Form
from stackyard.frontends.formula.formulas import Formula
from stackyard.jit import Tiering
from stackyard.store.services import ERRORS, NO_MODULES, Services

_NO_JIT = Tiering("off")


class Runner(Evaluator):
    """For one call at a time. `new_runner` makes one."""

    __slots__ = ("_loops", "engine", "formula", "names", "services")
    formula: Formula
    names: Collection[str] | None
    services: Services
    engine: Engine

    def images_for_gaps(self) -> tuple[Image, ...]:
        return self._images(Form.ONE_ROW_WITH_GAPS)

    def loop(self, form: int) -> Function:
        if self.services.tiering is _NO_JIT:
            self._loops: dict[int, Function] = {}
            self.services.tiering = Tiering("baseline")  # LLVM would seldom repay its thread and its memory
            self.services.tiering.attach(self.engine)
        if form not in self._loops:
            self._loops[form] = self.engine.link(self._images(form))
        return self._loops[form]

    def advise(self, error: ScriptError, row: object) -> None:
        reword(error, error.message + on_failure(error, self.formula, self.names, row, self.services.records))

    def _images(self, form: int) -> tuple[Image, ...]:
        first = self.formula
        if form not in first.other_forms:
            first.other_forms[form] = with_standard_floats(Formula, first.text, first.limits, first.functions, form)
        return first.other_forms[form].images


def new_runner(formula: Formula, names: Collection[str] | None, convert: Callable[[Any], object] | None) -> Runner:
    services = Services(formula.limits, None, NO_MODULES, _NO_JIT, convert)
    engine = Engine(services, ERRORS, formula.limits._for_engine)
    called = _granted_functions_in(formula) if formula.functions else ()
    runner = Runner(engine, formula.images, formula.outline, bool(called))
    runner.formula, runner.names, runner.services, runner.engine = formula, names, services, engine
    for name in called:
        engine.set_global(name, formula.functions[name])
    return runner


def _granted_functions_in(formula: Formula) -> list[str]:
    return [name for name, _, _, is_method in formula.calls if name in formula.functions and not is_method]


def reword(error: Error, message: str) -> None:
    error.args = (message,)
    if isinstance(error, Halt):
        error.message = message
