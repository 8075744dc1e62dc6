"""Finds the library's Python functions by name, so that each module is imported only when a script needs it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from stackyard.base.loading import load
from stackyard.runtime.builtins import PUBLIC

_FOR_THE_RUNTIME = {
    "calling": "explain",
    "numbers": "Decimal to_double simplest_equal abs floor ceil int decimal round fixed",
    "operators": "operate operate_on_instant order negate",
    "formatting": "show sketch json",
    "dates": "describe_zone zone_from zone_named",
    "text": "trim",
    "real_datetime": "at_fixed_offset",
}
"""By module, the functions that C calls for the cases that it leaves out."""
_HOMES = {name: builtin.home for name, builtin in PUBLIC.items()}
_HOMES |= {name: module for module, names in _FOR_THE_RUNTIME.items() for name in names.split()}


class Catalogue(dict[str, Callable[..., Any]]):
    """Of one VM. A name that Python has taken, such as `round`, is spelt `round_` in its module."""

    def __init__(self, memory_limit: int | None) -> None:
        self._memory_limit = memory_limit
        self._patterns: Any = None
        self.zone: str | None = None
        """Of a formula."""
        self.prepaid_patterns: list[str] = []
        """Those that the VM had compiled when it was saved."""

    def patterns_paid_for(self) -> list[str]:
        return [*(self._patterns.kept if self._patterns else ()), *self.prepaid_patterns]

    def _add_formulas(self) -> None:
        formulas = load("stackyard.runtime.library.formulas", "the functions of formulas")
        zone = self.zone and self["zone_named"](self.zone)
        self.update(
            apply_formula=partial(formulas.apply, zone), compare_in_formula=partial(formulas.operators.compare, zone)
        )

    def __missing__(self, name: str) -> Callable[..., Any]:
        if name.endswith("_formula"):
            self._add_formulas()
            return self[name]
        module = load(f"stackyard.runtime.library.{_HOMES[name]}", f"the library's module for {_HOMES[name]}")
        if _HOMES[name] == "patterns":  # they share the VM's compiled patterns
            patterns = self._patterns = module.Patterns(self._memory_limit, self.prepaid_patterns)
            self.update({each: getattr(patterns, each) for each, home in _HOMES.items() if home == "patterns"})
            return self[name]
        return self.setdefault(name, getattr(module, name + "_", None) or getattr(module, name))
