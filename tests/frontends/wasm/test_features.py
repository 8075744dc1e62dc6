"""A module that needs a later feature is refused with the feature's name."""

import pytest
from wasm_modules import refusal

CASES = [
    ("threads", "(memory 1 1 shared)"),
    ("threads", "(func atomic.fence)"),
    ("stack switching", "(type $f (func)) (type (cont $f))"),
    ("wide arithmetic", "(func unreachable i64.add128 unreachable)"),
    ("custom page sizes", "(memory 1 (pagesize 1))"),
    ("components", "(component)"),
]


@pytest.mark.parametrize(("feature", "text"), CASES)
def test_in_text(feature, text):
    assert f"not supported: {feature}" in refusal(text)


@pytest.mark.parametrize(("feature", "text"), CASES)
def test_in_binary(feature, text):
    wasmtime = pytest.importorskip("wasmtime")
    assert f"not supported: {feature}" in refusal(wasmtime.wat2wasm(text))
