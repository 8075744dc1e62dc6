"""A module that needs a later feature is refused with the feature's name."""

import pytest
from wasm_modules import refusal

CASES = [
    ("shared-everything threads", "(type (shared (struct)))"),
    ("stack switching", "(type $f (func)) (type (cont $f))"),
    ("custom page sizes", "(memory 1 (pagesize 1))"),
]


@pytest.mark.parametrize(("feature", "text"), [*CASES, ("the text format of components", "(component)")])
def test_in_text(feature, text):
    assert f"not supported: {feature}" in refusal(text)


@pytest.mark.parametrize(("feature", "text"), CASES)
def test_in_binary(feature, text):
    wasmtime = pytest.importorskip("wasmtime")
    assert f"not supported: {feature}" in refusal(wasmtime.wat2wasm(text))
