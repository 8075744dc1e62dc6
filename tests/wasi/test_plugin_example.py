"""The example prints what its README says."""

import subprocess
import sys
from pathlib import Path

from wasi.building import build

EXAMPLE = Path(__file__).parents[2] / "examples/plugin"


def test_the_plugin_example(tmp_path):
    plugin = build(EXAMPLE / "template.c", tmp_path / "template.wasm", "-mexec-model=reactor")
    host = [sys.executable, "-X", "utf8", EXAMPLE / "host.py", plugin]
    output = subprocess.run(host, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", check=True).stdout
    assert f"$ python host.py template.wasm\n{output}```" in (EXAMPLE / "README.md").read_text(encoding="utf-8")
