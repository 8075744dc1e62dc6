"""The programs in examples/ print what they should."""

import json
import runpy
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from commands import run
from expectations import ROOT, check, run_file

from stackyard import Sandbox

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
    "python_sandbox.py": [
        "{'Ada': Decimal('130.50'), 'Bob': Decimal('12.00')}",
        "ZeroDivisionError: division by zero",
        "out of fuel (the limit is 200,000,000 units)",
        "2",
        "waiting for approve",
        "refunded 130.50 to Ada",
    ],
    "async_host.py": ["tea: in stock", "milk: none", "runaway cancelled: True"],
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_python_example(name, tmp_path):
    if "dask" in (EXAMPLES / name).read_text("utf-8"):
        pytest.importorskip("distributed")
    if "sandbox" in name:
        Sandbox()  # building its image would take much of the time that a child is allowed
    result = run([sys.executable, EXAMPLES / name], cwd=tmp_path)
    assert (result.returncode, result.stdout.splitlines()) == (0, OUTPUTS[name]), result.stderr


def test_a_tenant_saves_a_rule_and_asks_why():
    lines = run([sys.executable, EXAMPLES / "rules_service.py"]).stdout.splitlines()
    assert [line.split()[2] for line in lines[::2]] == ["400", "200", "200", "200", "404"]
    mistakes, saved, kept, reasons, _ = map(json.loads, lines[1::2])
    assert ["did you mean" in each for each in mistakes] == [True, True, False]
    assert "has no field 'password_hash'" in mistakes[2]
    assert (saved["reads"], kept, reasons[2].strip()) == (["customer.tier", "total"], [1], "total is 90")


def test_the_tour():
    check(EXAMPLES / "tour.ml", run_file(EXAMPLES / "tour.ml"))


def filter_csv(folder, content, expression, *options):
    (path := folder / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    result = run([sys.executable, EXAMPLES / "filter_csv.py", expression, path, *options])
    return result.returncode, result.stdout, result.stderr


def test_filtering_a_csv_file_as_a_spreadsheet_saves_it(tmp_path):
    content = "zip;price;net\r\n01234; 0.10;1\r\n\r\n75001;;1,5 kg\r\n".encode("utf-16")
    assert filter_csv(tmp_path, content, "(price ?? 0) * 3 == 0.3") == (0, "zip;price;net\n01234;0.10;1\n", "")
    status, _, errors = filter_csv(tmp_path, content, "net != nil && price > 0")
    assert (status, "'net' is read as text" in errors, "row is on line 4" in errors) == (1, True, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_filtering_a_european_export(tmp_path, encoding):
    rows = ["Kunde, Ort;Größe;Datum", "Noé;1.249,50 €;02.03.2026", "Jo;N/A;", "Al;1.249 €;02.03.2026"]
    content = "\r\n".join(["sep=;", "Bestellungen, März;;", *rows]).encode(encoding)
    expression = '(Größe ?? 0) == 1249.5 && Datum == date("2026-03-02")'
    status, output, notes = filter_csv(tmp_path, content, expression)
    assert (status, output.splitlines(), "cp1252" in notes) == (0, rows[:2], encoding == "cp1252")
    assert "line 3 names the columns" in notes


def test_a_csv_file_that_has_two_readings_is_refused_until_one_is_chosen(tmp_path):
    content, expression = "a;b\n1.249;01/03/2026\n", "a == 1249 && b.month == 3"
    status, _, error = filter_csv(tmp_path, content, expression)
    assert status == 1
    assert "'1.249' in 'a' on line 2 may be 1.249 (with --decimal .) or 1249 (with --decimal ,)" in error
    status, _, error = filter_csv(tmp_path, content, expression, "--decimal", ",")
    assert (status, "2026-03-01 (with --dates dmy) or 2026-01-03 (with --dates mdy)" in error) == (1, True)
    assert filter_csv(tmp_path, content, expression, "--decimal", ",", "--dates", "dmy") == (0, content, "")
    status, output, note = filter_csv(tmp_path, content := "a;b\n1.249;0,5\n", "a == 1249")
    assert (status, output, "is read as 1249, going by the rest of the file" in note) == (0, content, True)


@pytest.fixture(scope="module")
def columns():
    return runpy.run_path(EXAMPLES / "csv_columns.py")


def read_column(columns, cells):
    return columns["ColumnReader"](None, None, lambda: None).read("a", dict(enumerate(cells.split(";"), 2)))


@pytest.mark.parametrize(
    ("cells", "values", "note"),
    [
        ("1.234;0,5;;N/A;-", [1234, Decimal("0.5"), None, None, None], ""),
        ("1,234;1,234,567.25", [1234, Decimal("1234567.25")], ""),
        ("1\u202f234,5;\u22122;3-;(4);1,5E+3", [Decimal("1234.5"), -2, -3, -4, 1500], ""),
        ("CHF 1'234.50;0.125", [Decimal("1234.5"), Decimal("0.125")], ""),
        ("12,5 %", [Decimal("0.125")], "is read as 0.125"),
        ("1.5;1,5", ["1.5", "1,5"], "as text, because of '1,5' on line 3"),
        ("12.34.567", ["12.34.567"], "as text"),
        ("007;0049", ["007", "0049"], ""),
        ("NA;DE", ["NA", "DE"], ""),
        ("WAHR;FALSCH", [True, False], ""),
        ("1.2.2026;04.03.2026", [date(2026, 2, 1), date(2026, 3, 4)], ""),
        ("01/02/2026;13/02/2026", [date(2026, 2, 1), date(2026, 2, 13)], ""),
        ("01/02/2026 12:05 AM;2/13/2026", [datetime(2026, 1, 2, 0, 5), datetime(2026, 2, 13)], ""),
        ("Feb 1, 2026;2 March 2026", [date(2026, 2, 1), date(2026, 3, 2)], ""),
        ("27.02.26 9:30", [datetime(2026, 2, 27, 9, 30)], "from 1969 to 2068"),
        ("2026-03-01T09:30:00+01:00", [datetime(2026, 3, 1, 8, 30, tzinfo=UTC)], ""),
        ("2026-03-01+01:00", ["2026-03-01+01:00"], "as text"),
        ("31.02.2026", ["31.02.2026"], "as text"),
        ("1.2.10", ["1.2.10"], "as text"),
    ],
)
def test_what_a_csv_column_holds(columns, capsys, cells, values, note):
    assert read_column(columns, cells) == values
    assert note in (said := capsys.readouterr().err)
    assert bool(said) == bool(note)


@pytest.mark.parametrize("cells", ["1,234", "1.000;2.500;7", "5 €;$5", "5%;0.05", "03/04/2026", "26/02/27"])
def test_a_csv_column_is_not_guessed_at(columns, cells):
    with pytest.raises(columns["Unclear"], match="on line 2"):
        read_column(columns, cells)
