"""The examples print what their README says."""

import subprocess
import sys
from pathlib import Path

from wasi.building import build

from benchmarks.real_components import from_python

EXAMPLE = Path(__file__).parents[2] / "examples/plugin"


def check(host, plugin, name):
    command = [sys.executable, "-X", "utf8", EXAMPLE / host, plugin]
    run = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", check=True)
    assert f"$ python host.py {name}\n{run.stdout}```" in (EXAMPLE / "README.md").read_text(encoding="utf-8")


def test_the_plugin_in_c(tmp_path):
    check("host.py", build(EXAMPLE / "template.c", tmp_path / "template.wasm", "-mexec-model=reactor"), "template.wasm")


def test_the_plugin_in_python():
    check("pricing/host.py", from_python(EXAMPLE / "pricing", "pricing"), "pricing.wasm")
