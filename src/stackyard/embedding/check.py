"""Finds what is wrong with a script, or probably wrong, without running it."""

from collections.abc import Collection, Iterable

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import CompileError, LimitError
from stackyard.base.limits import Limits, checked
from stackyard.base.loading import loading
from stackyard.base.places import Problem
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.checking.findings import Findings, problem_at, scope_of_script
from stackyard.checking.survey import Survey
from stackyard.checking.types import Record
from stackyard.frontends.minilang import compile_script
from stackyard.store.program import checked_names, dialect_of, source_of


def check(
    source: str | bytes,
    names: Iterable[str] | None = None,
    *,
    schema: object = None,
    name: str = "<script>",
    lang: str | None = None,
    limits: Limits | None = None,
) -> list[Problem]:
    """A script's errors and warnings, in order. It never raises for bad source.

    Each has `severity` ("error" or "warning"), `message`, `file`, `line`, `column`, `end_column` and `excerpt`.

    Args:
        names: The globals that the host will set. If given, a use of any other that is not defined is an error.
        schema: Their types: a mapping of names to annotations or to annotated functions, or a class with those fields.
            What does not fit them is an error, and so is any other global that is not defined.
        name, lang, limits: As for `compile`. A limit that is reached is an error at the start of the source.

    Raises:
        TypeError: The schema cannot be understood.
    """
    name, known, record = str(name), checked_names(names), None
    if schema is not None:
        with loading("schemas"):
            from stackyard.schemas import read_schema

        record = read_schema(schema).record
        known = (known or {}) | dict.fromkeys(record.fields)
    watch = Watch(checked(limits))
    try:
        return with_standard_floats(_check, source_of(source, name), lang or dialect_of(name), known, record, watch)
    except CompileError as error:
        return [problem_at("error", each) for each in error.diagnostics]
    except LimitError as error:
        return [problem_at("error", Source(name, "").diagnostic(0, error.message))]


def _check(
    source: Source, lang: str, names: Collection[str] | None, schema: Record | None, watch: Watch
) -> list[Problem]:
    scope = scope_of_script(lang, names, schema)
    survey, problems = Survey(scope, watch), []
    try:
        compile_script(source, dialect=lang, watch=watch, inspect=survey.add_statement)
    except CompileError as error:
        problems = [problem_at("error", each) for each in error.diagnostics]
    for severity, at, message in Findings(survey, scope, names, source.text or "", watch).all():
        watch.work(1000)
        problems.append(problem_at(severity, source.diagnostic(at, message)))
    return sorted(problems, key=lambda problem: problem.offset)
