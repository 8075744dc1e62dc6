"""What each instruction does. The interpreter and the JIT are both made by running these handlers."""

from stackyard.instructions import (
    absence,
    arithmetic,
    bits,
    calls,
    classes,
    containers,
    control,
    formulas,
    iteration,
    variables,
)
from stackyard.instructions.registry import HANDLERS

__all__ = [
    "HANDLERS",
    "absence",
    "arithmetic",
    "bits",
    "calls",
    "classes",
    "containers",
    "control",
    "formulas",
    "iteration",
    "variables",
]
