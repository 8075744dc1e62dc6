"""A VM that has one rule linked into it."""

from functools import cache, lru_cache, partial
from typing import Any

from stackyard._runtime import Engine, Evaluator, Function, with_standard_floats
from stackyard.base.errors import Error, Halt, ScriptError
from stackyard.base.loading import load
from stackyard.bytecode.image import Image
from stackyard.checking.types import Record
from stackyard.expressions.advice import on_failure
from stackyard.expressions.rule import Rule, Terms
from stackyard.frontends.expression.forms import Form
from stackyard.jit import Tiering
from stackyard.store.services import ERRORS, NO_MODULES, Services

_NO_JIT = Tiering("off")
_MOST_KINDS_OF_SPARE = 8
_grants = cache(partial(load, "stackyard.schemas.grants", "schemas"))


class Runner(Evaluator):
    """For one call at a time. `new_runner` makes one."""

    __slots__ = ("_loops", "rule")
    rule: Rule
    services: Services

    def images_for_gaps(self) -> tuple[Image, ...]:
        return with_standard_floats(self.rule.images, Form.ONE_ROW_WITH_GAPS)

    def loop(self, form: int) -> Function:
        if self.services.tiering is _NO_JIT:
            self._loops: dict[int, Function] = {}
            self.services.tiering = Tiering("baseline")  # LLVM would seldom repay its thread and its memory
            self.services.tiering.attach(self.engine)
        if form not in self._loops:
            self._loops[form] = self.engine.link(with_standard_floats(self.rule.images, form))
        return self._loops[form]

    def refuse_quoted_names(self, row: object) -> None:
        """With no schema, only a row can show that a formula's "text" is a column's name too."""
        load("stackyard.expressions.formulas", "formulas").refuse_quoted_names(
            self.rule, self.services.records.as_mapping(row) or ()
        )

    def advise(self, error: ScriptError, row: object) -> None:
        reword(error, error.message + on_failure(error, self.rule, row, self.services.records))


def new_runner(rule: Rule, traced: tuple[Image, ...] = ()) -> Runner:
    terms = rule.terms
    if traced or not terms.is_ordinary:
        runner = _runner_with_own_engine(rule, traced)
    else:
        spares = _spare_engines(terms.limits._for_engine)
        try:
            engine = spares.pop() if spares else _new_engine(terms)
        except KeyError:  # another thread took the last
            engine = _new_engine(terms)
        runner = Runner(engine, rule.first_images, rule.outline(), False, spares)
    runner.rule = rule
    if (schema := terms.schema) is not None:
        runner.project_rows(partial(_granted_parts, rule, schema, runner.services), _has_parts_to_grant(rule, schema))
    return runner


def _runner_with_own_engine(rule: Rule, traced: tuple[Image, ...]) -> Runner:
    terms, called = rule.terms, _granted_functions_in(rule)
    runner = Runner(_new_engine(terms), traced or rule.first_images, rule.outline(), bool(called), None)
    if traced:
        runner.allow_gaps()
    for name in called:
        function, type_ = terms.functions[name], terms.function_types.get(name)
        if terms.schema and type_:
            function = _grants().granted(function, type_, runner.services.records)
        runner.engine.set_global(name, function)
    if terms.zone is not None:
        runner.services.library.zone = terms.zone
    return runner


@lru_cache(_MOST_KINDS_OF_SPARE)
def _spare_engines(limits: tuple[int, ...]) -> set[Engine]:
    """A few with those limits, whose runners have gone."""
    return set()


def _new_engine(terms: Terms) -> Engine:
    return Engine(Services(terms.limits, None, NO_MODULES, _NO_JIT, terms.convert), ERRORS, terms.limits._for_engine)


def _granted_functions_in(rule: Rule) -> list[str]:
    return [name for name, _, _, is_method in rule.calls if name in rule.terms.functions and not is_method]


def _has_parts_to_grant(rule: Rule, schema: Record) -> bool:
    """If not, a row that is a dict can be read as it is."""
    return not _grants().names_to_grant(schema).isdisjoint(rule.variables)


def _granted_parts(rule: Rule, schema: Record, services: Services, row: Any) -> Any:
    if row is None or isinstance(row, str | int | float | list) or type(row) is tuple:
        return row  # to be refused
    return _grants().Grant(services.records).parts_of(row, schema, rule.row)


def reword(error: Error, message: str) -> None:
    error.args = (message,)
    if isinstance(error, Halt):
        error.message = message
