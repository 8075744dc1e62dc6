"""The project's own scripts, and the Lox suite, in every way that the machine can run them."""

import pytest
from expectations import ROOT, check, run_file, suite_files

SCRIPTS = [
    pytest.param(path, id=f"{path.parent.name}/{path.name}") for path in sorted(ROOT.glob("tests/scripts/*/*.ml"))
]
MODES = [
    {"form": "plain"},
    {"stressed": True},
    {"tier": "baseline"},
    {"tier": "compiled"},
    {"tier": "speculating", "stressed": True},
    {"tier": "exiting"},
]


def check_in_every_mode(path, **options):
    usual = run_file(path)
    check(path, usual, **options)
    for mode in MODES:
        other = run_file(path, **mode)
        check(path, other, **options)
        assert (other.fuel, str(other.error)) == (usual.fuel, str(usual.error)), mode
        assert getattr(other.error, "frames", None) == getattr(usual.error, "frames", None), mode


@pytest.mark.parametrize("path", SCRIPTS)
def test_script(path):
    check_in_every_mode(path)
    check(path, run_file(path, short_circuit="dup"))


@pytest.mark.parametrize("path", suite_files("lox", "*.lox"))
def test_lox_suite(path):
    check_in_every_mode(path, wording=False)
