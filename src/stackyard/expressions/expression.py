"""The public class."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import CompileError, ScriptError
from stackyard.base.limits import Limits
from stackyard.base.loading import loading
from stackyard.base.places import Problem
from stackyard.checking.types import ANY, record_type
from stackyard.expressions.batches import Batches, Row
from stackyard.expressions.judging import refuse_mistakes, warnings_of
from stackyard.expressions.rule import DEFAULT_LIMITS, Rule, Terms
from stackyard.expressions.runner import Runner, new_runner
from stackyard.expressions.terms import terms_of
from stackyard.frontends.expression.forms import Form

if TYPE_CHECKING:
    from stackyard.expressions.explanations import Explanation

_PLAIN_TERMS = Terms(DEFAULT_LIMITS)
_NONE: Any = object()
_PICKLED_ARGUMENTS = 5


class Expression:
    """One expression that an end user has typed, such as `total > 100 && country in ["FR", "DE"]`.

    A name that is called is a function, and any other is a variable, which each row supplies. It cannot assign, print,
    import or change a row. It is immutable, pickles as its source, and any number of threads may use it at once.

    Args:
        names: If given, any other variable is a CompileError.
        functions: Python functions that it may call, by name. They hide built-ins.
        limits: For compiling it, and for each call, however many rows that has. By default, `Limits()`.
        convert: Given an object that cannot cross to a script, returns one that can.
        schema: The type of a row: a dataclass, a TypedDict, a model, a data frame, or a mapping of annotations.
            What does not fit it is a CompileError. It also grants the attributes that it declares, of any object.
        returns: The type that the result must have, such as `bool`.
        lang: "formula" is for people who know SQL and spreadsheets.
        zone: The time zone in which a formula reads dates and times that have none, such as "Europe/Paris".
        now: Gives the datetime for `now()` and `today()`. Without it there is no clock.

    Raises:
        CompileError, LimitError
        TypeError: The schema cannot be understood.
    """

    __slots__ = ("__weakref__", "_has_quoted_text", "_idle", "_is_unpickled", "_refusal", "_rule")
    _is_unpickled: bool

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        self = object.__new__(cls)
        self._is_unpickled = len(arguments) == _PICKLED_ARGUMENTS and isinstance(arguments[3], Limits)
        return self

    def __init__(
        self,
        source: str,
        names: Iterable[str] | None = None,
        functions: Mapping[str, Callable[..., object]] | None = None,
        limits: Limits | None = None,
        convert: Callable[[Any], object] | None = None,
        *,
        schema: object = None,
        returns: object = None,
        lang: Literal["minilang", "formula"] = "minilang",
        zone: str | None = None,
        now: Callable[[], Any] | None = None,
    ) -> None:
        if not isinstance(source, str):
            raise TypeError(f"source must be str, not {type(source).__name__}")
        is_plain = names is None and functions is None and limits is None and convert is None and schema is None
        if is_plain and returns is None and zone is None and now is None and lang == "minilang":
            terms = _PLAIN_TERMS
        else:
            terms = terms_of(names, functions, limits, convert, schema, returns, lang, zone, now)
        self._refusal: CompileError | None = None
        try:
            self._rule = with_standard_floats(Rule, source, terms, refuse_mistakes)
        except CompileError as error:
            if not self._is_unpickled:
                raise
            # An earlier release allowed this slip. What it stored must open, so each use is refused instead.
            self._rule, self._refusal = with_standard_floats(Rule, source, terms, None), error
        self._has_quoted_text = bool(self._rule.quoted)
        self._idle = set() if self._refusal else {new_runner(self._rule)}

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # for `help`

    @property
    def source(self) -> str:
        return self._rule.text

    @property
    def names(self) -> frozenset[str]:
        """The variables that it reads."""
        return frozenset(self._rule.variables)

    @property
    def paths(self) -> frozenset[str]:
        """The fields that it reads, such as `customer.tier`. Those of a list's items follow the list's name."""
        schema = self._rule.terms.schema
        return frozenset(self._rule.row.paths(ANY if schema is None else record_type(schema)))

    @property
    def warnings(self) -> list[Problem]:
        """What is probably wrong with it, as `check` gives them."""
        return with_standard_floats(warnings_of, self._rule)

    def __call__(self, row: object = _NONE, /, **variables: object) -> Any:
        """Its value for a mapping, a dataclass, a named tuple or a model; or for keywords.

        Raises:
            ScriptError, LimitError, ConversionError
        """
        if row is _NONE:
            row = variables
        elif variables:
            raise TypeError("an Expression takes a row or keywords, and not both")
        try:  # as _borrow does, which would take longer than all the rest
            runner = self._idle.pop()
        except KeyError:
            runner = self._new_runner()
        if self._has_quoted_text:
            runner.refuse_quoted_names(row)
        try:
            result = runner.run_one(row)
        except ScriptError as error:
            runner.advise(error, row)
            self._idle.add(runner)
            raise
        self._idle.add(runner)
        return result

    def explain(self, row: object = _NONE, /, **variables: object) -> "Explanation":
        """Why it gives what it does for that row: a tree of its parts and their values, which prints as indented text.

        Raises:
            ScriptError, LimitError, ConversionError
        """
        with loading("what explains"):
            from stackyard.expressions.tracing import explain

        if row is not _NONE and variables:
            raise TypeError("an Expression takes a row or keywords, and not both")
        if self._refusal:
            raise CompileError(self._refusal.diagnostics)
        return explain(self._rule, variables if row is _NONE else row)

    def map(self, rows: Iterable[object], *, default: object = _NONE) -> list[Any]:
        """A result for each row. One that fails gives `default`, or with none raises an error that has its `row`."""
        results: list[Any] = []
        with self._borrow(Form.ROWS_WITH_GAPS, default) as batches:
            for page in batches.pages_of(rows):
                for _ in batches.run(page, len(page)):
                    batches.append_results(results)
        return results

    def filter(self, rows: Iterable[Row], *, default: bool = _NONE) -> list[Row]:
        """The very rows for which it holds, as a condition. `default` says whether to keep one that fails."""
        kept: list[Row] = []
        with self._borrow(Form.TESTS if self._rule.terms.is_formula else Form.ROWS_WITH_GAPS, default) as batches:
            for page in batches.pages_of(rows):
                for start, _ in batches.run(page, len(page)):
                    batches.runner.select_rows(kept, page, start, default)
        return kept

    def columns(self, frame: object, *, default: object = _NONE) -> Any:
        """As `map`, but a NumPy array, for a pandas or Polars frame, an Arrow table, or a mapping of arrays."""
        with loading("what evaluates columns"):
            from stackyard.expressions.columns import evaluate_columns

        with self._borrow(Form.ROWS, default) as batches:
            return evaluate_columns(batches, frame)

    def _new_runner(self) -> Runner:
        if self._refusal:
            raise CompileError(self._refusal.diagnostics)
        return new_runner(self._rule)

    @contextmanager
    def _borrow(self, form: int, default: object) -> Iterator[Batches]:
        """A call that finds none idle makes another, and so never waits. One that fails is dropped."""
        try:
            runner = self._idle.pop()
        except KeyError:
            runner = self._new_runner()
        yield Batches(runner, form, () if default is _NONE else (default,))
        runner.reset()
        self._idle.add(runner)

    def __reduce__(self) -> tuple[Any, ...]:
        terms = self._rule.terms
        make = partial(Expression, **terms.options) if terms.options else Expression
        return make, (self.source, terms.given_names, terms.given_functions, terms.limits, terms.convert)

    def __repr__(self) -> str:
        return f"Expression({self.source!r}{', lang=' + repr('formula') if self._rule.terms.is_formula else ''})"
