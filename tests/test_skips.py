"""In CI, a test that lacks something fails."""

import shutil
import sys

import pytest
from commands import run
from expectations import ROOT

SKIPS = {
    "call": "def test(): pytest.skip('needs a tool')",
    "mark": "@pytest.mark.skipif(True, reason='needs a tool')\ndef test(): pass",
    "import": "pytest.importorskip('no_such_tool')",
    "platform": "def test(): pytest.skip('not for this platform: it is too new')",
}


@pytest.mark.parametrize("is_strict", [False, True])
@pytest.mark.parametrize("kind", SKIPS)
def test_a_skip_fails_only_when_asked_to(tmp_path, kind, is_strict):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_one.py").write_text(f"import pytest\n{SKIPS[kind]}")
    (tmp_path / "test_other.py").write_text("def test(): pass")
    result = run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, env={"STACKYARD_NO_SKIPS": "1" * is_strict})
    assert bool(result.returncode) == (is_strict and kind != "platform"), result.stdout
