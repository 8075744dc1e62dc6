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
    "approval.py": ["waiting for approve", "approving {'supplier': 'Birch', 'price': 125}", "bought from Birch"],
    "python_sandbox.py": ["(3, 12)", "False", "stopped: fuel", "under way", "the worker got 1249975000"],
    "async_host.py": ["tea: in stock", "milk: none", "runaway cancelled: True"],
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_python_example(name, tmp_path):
    if "dask" in (EXAMPLES / name).read_text("utf-8"):
        pytest.importorskip("distributed")
    result = run([sys.executable, EXAMPLES / name], cwd=tmp_path)
    assert (result.returncode, result.stdout.splitlines()) == (0, OUTPUTS[name]), result.stderr


def test_the_tour():
    check(EXAMPLES / "tour.ml", run_file(EXAMPLES / "tour.ml"))


def filter_csv(path, expression):
    result = run([sys.executable, EXAMPLES / "filter_csv.py", expression, path])
    return result.returncode, result.stdout + result.stderr


def test_filtering_a_csv_file_as_a_spreadsheet_saves_it(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("zip;price;net\r\n01234; 0.10;1\r\n\r\n75001;;1,5\r\n".encode("utf-16"))
    assert filter_csv(path, "(price ?? 0) * 3 == 0.3") == (0, "zip;price;net\n01234;0.10;1\n")
    status, output = filter_csv(path, "net != nil && price > 0")
    assert (status, "'net' is read as text" in output, "row is on line 4" in output) == (1, True, True)
