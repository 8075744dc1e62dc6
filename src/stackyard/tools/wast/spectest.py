"""The module that the specification's scripts expect to be able to import."""

from stackyard.base.source import Source
from stackyard.frontends.wasm.load import load

_PRINTERS = ("", "i32", "i64", "f32", "f64", "i32 f32", "f64 f64")
_FIELDS = [
    *(f'(func (export "{"_".join(["print", *types.split()])}") (param {types}))' for types in _PRINTERS),
    *(f'(global (export "global_{name}") {name} ({name}.const 666))' for name in ("i32", "i64")),
    *(f'(global (export "global_{name}") {name} ({name}.const 666.6))' for name in ("f32", "f64")),
    '(table (export "table") 10 20 funcref)',
    '(table (export "table64") i64 10 20 funcref)',
    '(memory (export "memory") 1 2)',
]
SPECTEST = load(Source("<spectest>", "\n".join(_FIELDS)))
