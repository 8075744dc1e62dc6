"""The project's own scripts, and the Lox suite, in every way that the machine can run them."""

import pytest
from expectations import ROOT, check, run_file, suite_files

SCRIPTS = [
    pytest.param(path, id=f"{path.parent.name}/{path.name}") for path in sorted(ROOT.glob("tests/scripts/*/*.ml"))
]


@pytest.mark.parametrize("path", SCRIPTS)
def test_script(path):
    optimized = run_file(path)
    check(path, optimized)
    check(path, run_file(path, short_circuit="dup"))
    for other in (
        run_file(path, form="plain"),
        run_file(path, stressed=True),
        run_file(path, form="plain", stressed=True),
    ):
        check(path, other)
        assert other.fuel == optimized.fuel


@pytest.mark.parametrize("path", suite_files("lox", "*.lox"))
def test_lox_suite(path):
    for mode in ({}, {"form": "plain"}, {"stressed": True}):
        check(path, run_file(path, **mode), wording=False)
