"""The public class."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import CompileError, ScriptError
from stackyard.base.limits import Limits, checked
from stackyard.base.loading import loading
from stackyard.checking.slips import refuse_slips
from stackyard.expressions.batches import Batches, Row
from stackyard.expressions.runner import Runner, new_runner
from stackyard.expressions.vocabulary import check_vocabulary
from stackyard.frontends.formula.forms import Form
from stackyard.frontends.formula.formulas import Formula
from stackyard.store.program import checked_names
from stackyard.store.services import checked_convert

_DEFAULT_LIMITS = Limits()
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

    Raises:
        CompileError, LimitError
    """

    __slots__ = ("__weakref__", "_convert", "_formula", "_idle", "_is_unpickled", "_names", "_refusal")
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
    ) -> None:
        if not isinstance(source, str):
            raise TypeError(f"source must be str, not {type(source).__name__}")
        granted = {} if functions is None else _checked_functions(functions)
        self._convert = None if convert is None else checked_convert(convert)
        limits = _DEFAULT_LIMITS if limits is None else checked(limits) or _DEFAULT_LIMITS
        self._refusal: CompileError | None = None
        try:
            formula = with_standard_floats(Formula, source, limits, granted, Form.ONE_ROW, refuse_slips)
        except CompileError as error:
            if not self._is_unpickled:
                raise
            # An earlier release allowed this slip. What it stored must open, so each use is refused instead.
            formula, self._refusal = with_standard_floats(Formula, source, limits, granted, Form.ONE_ROW), error
        self._formula = formula
        self._names = None if names is None else checked_names(names)
        if names is not None or formula.calls:
            check_vocabulary(formula, self._names)
        self._idle = deque(() if self._refusal else (new_runner(formula, self._names, self._convert),))

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # for `help`

    @property
    def source(self) -> str:
        return self._formula.text

    @property
    def names(self) -> frozenset[str]:
        """The variables that it reads."""
        return frozenset(self._formula.row.parts)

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
        except IndexError:
            runner = self._new_runner()
        try:
            result = runner.run_one(row)
        except ScriptError as error:
            runner.advise(error, row)
            self._idle.append(runner)
            raise
        self._idle.append(runner)
        return result

    def map(self, rows: Iterable[object], *, default: object = _NONE) -> list[Any]:
        """A result for each row. One that fails gives `default`, or with none raises an error that has its `row`."""
        results: list[Any] = []
        with self._borrow(Form.ROWS_WITH_GAPS, default) as batches:
            for page in batches.pages_of(rows):
                for _ in batches.run(page, len(page)):
                    batches.append_results(results)
        return results

    def filter(self, rows: Iterable[Row], *, default: bool = _NONE) -> list[Row]:
        """The very rows for which it is neither nil nor false. `default` says whether to keep one that fails."""
        kept: list[Row] = []
        with self._borrow(Form.ROWS_WITH_GAPS, default) as batches:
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
        return new_runner(self._formula, self._names, self._convert)

    @contextmanager
    def _borrow(self, form: int, default: object) -> Iterator[Batches]:
        """A call that finds none idle makes another, and so never waits. One that fails is dropped."""
        try:
            runner = self._idle.pop()
        except IndexError:
            runner = self._new_runner()
        yield Batches(runner, form, () if default is _NONE else (default,))
        runner.reset()
        self._idle.append(runner)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.source, self._names, self._formula.functions, self._formula.limits, self._convert)

    def __repr__(self) -> str:
        return f"Expression({self.source!r})"


def _checked_functions(functions: Mapping[str, Callable[..., object]]) -> dict[str, Callable[..., object]]:
    if not isinstance(functions, Mapping):
        raise TypeError(f"functions must be a mapping, not {type(functions).__name__}")
    for name, function in functions.items():
        if not isinstance(name, str) or not callable(function):
            raise TypeError(f"functions must map names to functions, and {name!r} does not")
    return dict(functions)
