"""What WebAssembly's instructions do. Importing this adds their handlers to the table."""

from stackyard.instructions.wasm import (
    aggregates,
    control,
    conversions,
    floats,
    integers,
    lanes,
    memory,
    references,
    tables,
    variables,
)

__all__ = [
    "aggregates",
    "control",
    "conversions",
    "floats",
    "integers",
    "lanes",
    "memory",
    "references",
    "tables",
    "variables",
]
