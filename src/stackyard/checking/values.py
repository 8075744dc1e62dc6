"""What the survey of a whole script shows of its variables and its calls."""

from typing import final

from mypy_extensions import i64

from stackyard.checking.slips.inference import Binding, Scope, Type
from stackyard.checking.survey import Call, Known, Signature, Survey, Use


@final
class Values:
    """A guess is that a method is the built-in. It is good enough for a warning, and not for an error."""

    def __init__(
        self, survey: Survey, builtins: set[str], results: dict[str, int], methods: dict[str, tuple[int, int | None]]
    ) -> None:
        self._survey = survey
        self._builtins = builtins  # that the host does not hide
        self._results = results  # the types that each gives
        self._methods = methods  # how many arguments each takes, if the language can call it as a method

    def is_builtin(self, call: Call) -> bool:
        """A method is taken for one unless the script or a module may have its own."""
        survey, receiver = self._survey, call.receiver
        if call.binding is not None:
            return call.binding in self._builtins and call.binding not in survey.declared
        if call.name not in self._methods or call.name in survey.members:
            return False
        least, most = self._methods[call.name]
        fits = least <= call.arguments and (most is None or call.arguments <= most)
        return fits and not (isinstance(receiver, Use) and receiver.binding in survey.modules)

    def signatures(self) -> dict[Binding, Signature]:
        """Of the variables that are only ever given functions with one."""
        found: dict[Binding, Signature] = {}
        for binding in self._survey.declared:
            given = self._survey.values[binding]
            if isinstance(first := given[0], Signature) and given.count(first) == len(given):
                found[binding] = first
        return found

    def variables(self, may_speculate: bool) -> dict[Binding, int]:
        """The types of those that cannot have just any."""
        found: dict[Binding, int] = {}
        for binding in self._survey.declared:
            types: i64 = 0
            for known in self._survey.values[binding]:
                types |= self.types(known, may_speculate)
            if types != Type.ANY:
                found[binding] = types
        return found

    def scope(self) -> Scope:
        survey = self._survey
        hidden = {name for name in self._results if name not in self._builtins or name in survey.declared}
        methods = {call.at for call in survey.calls if call.binding is None and not self.is_builtin(call)}
        return Scope(self._results, self.variables(may_speculate=True), hidden, methods)

    def types(self, known: Known, may_speculate: bool) -> i64:
        """Nothing is assumed of a variable."""
        if isinstance(known, int):
            return known
        if isinstance(known, Call) and (may_speculate or known.binding is not None) and self.is_builtin(known):
            return self._results[known.name]
        return i64(Type.FUNCTION) if isinstance(known, Signature) else i64(Type.ANY)
