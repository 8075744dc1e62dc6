"""The table of operators, checked against another implementation."""

import pytest
from wasm_modules import described

from stackyard.bytecode.wasm_operators import OPERATOR_BY_CODE, OPERATOR_BY_NAME, OPERATORS, Immediate

SPELLINGS = {Immediate.MEMORY: "", Immediate.ACCESS: "", Immediate.V128: "i64x2 1 2", Immediate.SHUFFLE: "31 " * 16}
SPELLINGS |= {Immediate.ZERO: ""}


def function_using(operator):
    spellings = SPELLINGS | {Immediate.LANE: str(operator.lanes - 1)}
    return "(func (param {}) (result {}) {} {} {})".format(
        " ".join(map(str, operator.parameters)),
        " ".join(map(str, operator.results)),
        " ".join(f"local.get {index}" for index in range(len(operator.parameters))),
        operator.name,
        " ".join(spellings.get(kind, "0") for kind in operator.immediates),
    )


def test_codes_are_unique_and_only_select_and_the_casts_share_names():
    assert len(OPERATORS) == len(OPERATOR_BY_CODE) == len(OPERATOR_BY_NAME) + 3


def test_codes_types_and_alignments_agree_with_wasmtime():
    wasmtime = pytest.importorskip("wasmtime")
    functions = "\n".join(function_using(operator) for operator in OPERATORS if operator.is_fixed)
    text = f'(module (memory 1) (table 1 funcref) (elem func 0) (data "") {functions})'
    binary = described(text).binary
    assert binary == wasmtime.wat2wasm(text)
    wasmtime.Module.validate(wasmtime.Engine(), binary)


@pytest.mark.parametrize(
    ("name", "width", "lanes"),
    [("f64.load", 8, 0), ("i64.store16", 2, 0), ("v128.load16x4_s", 8, 0), ("v128.load32_lane", 4, 4)],
)
def test_memory_operators_know_their_width(name, width, lanes):
    assert (OPERATOR_BY_NAME[name].width, OPERATOR_BY_NAME[name].lanes) == (width, lanes)
