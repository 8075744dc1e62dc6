"""What WebAssembly's instructions do. Importing this adds their handlers to the table."""

from stackyard.instructions.wasm import control, conversions, floats, integers, lanes, memory, tables, variables

__all__ = ["control", "conversions", "floats", "integers", "lanes", "memory", "tables", "variables"]
