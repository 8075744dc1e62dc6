"""The programs in examples/ print what they should."""

import sys

import pytest
from commands import run
from expectations import ROOT, check, run_file

EXAMPLES = ROOT / "examples"
OUTPUTS = {
    "pricing/host.py": [
        "63.30",
        "49.84",
        "53.81",
        "no price: bookshop.ml:21:47: KeyError: 'Atlantis'",
        "no price: careless.ml:5:3: out of fuel (the limit is 100,000 units)",
    ],
    "process_pool.py": ["6: 8 steps", "27: 111 steps", "0: out of fuel in collatz.ml"],
    "dask_cluster.py": ["allowed: [24, 8, 8]"],
    "javascript.py": [
        "[1,4,9] 1267650600228229401496703205376",
        "stopped: out of fuel (the limit is 50,000,000 units)",
    ],
    "async_host.py": ["tea: in stock", "milk: none", "runaway cancelled: True"],
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_python_example(name, tmp_path):
    if "dask" in name:
        pytest.importorskip("distributed")
    result = run([sys.executable, EXAMPLES / name], cwd=tmp_path)
    assert (result.returncode, result.stdout.splitlines()) == (0, OUTPUTS[name]), result.stderr


def test_the_tour():
    check(EXAMPLES / "tour.ml", run_file(EXAMPLES / "tour.ml"))
