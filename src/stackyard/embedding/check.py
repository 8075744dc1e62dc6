"""Finds what is wrong with a script, or probably wrong, without running it."""

import re
from collections.abc import Collection, Iterable

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import CompileError, LimitError
from stackyard.base.limits import Limits, checked
from stackyard.base.places import Diagnostic, Problem, Severity
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.checking.findings import Findings
from stackyard.checking.survey import Survey
from stackyard.frontends.minilang import compile_script
from stackyard.store.program import checked_names, dialect_of, source_of

_TOKEN = re.compile(r"""\w+|"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*'?|[-+*/%<>=!&|^?.]+|.?""")


def check(
    source: str | bytes,
    names: Iterable[str] | None = None,
    *,
    name: str = "<script>",
    lang: str | None = None,
    limits: Limits | None = None,
) -> list[Problem]:
    """A script's errors and warnings, in order. It never raises for bad source.

    Each has `severity` ("error" or "warning"), `message`, `file`, `line`, `column`, `end_column` and `excerpt`.

    Args:
        names: The globals that the host will set. If given, a use of any other that is not defined is an error.
        name, lang, limits: As for `compile`. A limit that is reached is an error at the start of the source.
    """
    name, known, watch = str(name), checked_names(names), Watch(checked(limits))
    try:
        return with_standard_floats(_check, source_of(source, name), lang or dialect_of(name), known, watch)
    except CompileError as error:
        return [_problem("error", each) for each in error.diagnostics]
    except LimitError as error:
        return [_problem("error", Source(name, "").diagnostic(0, error.message))]


def _check(source: Source, lang: str, names: Collection[str] | None, watch: Watch) -> list[Problem]:
    survey, problems = Survey(watch), []
    try:
        compile_script(source, dialect=lang, watch=watch, inspect=survey.add_statement)
    except CompileError as error:
        problems = [_problem("error", each) for each in error.diagnostics]
    for severity, at, message in Findings(survey, lang, names, source.text or "").all():
        watch.work(1000)
        problems.append(_problem(severity, source.diagnostic(at, message)))
    return sorted(problems, key=lambda problem: problem.offset)


def _problem(severity: Severity, at: Diagnostic) -> Problem:
    token = _TOKEN.match(at.excerpt, at.column - 1)
    return Problem(severity, *at, max(token.end() + 1 if token else 0, at.column))
