"""What WebAssembly's instructions do. Importing this adds their handlers to the table."""

from stackyard.instructions.wasm import (
    aggregates,
    atomics,
    control,
    conversions,
    floats,
    integers,
    lanes,
    memory,
    references,
    tables,
    variables,
    wide,
)

__all__ = [
    "aggregates",
    "atomics",
    "control",
    "conversions",
    "floats",
    "integers",
    "lanes",
    "memory",
    "references",
    "tables",
    "variables",
    "wide",
]
