"""An Expression keeps to its limits while it reads rows, as well as while it runs."""

import time
from collections import Counter
from fractions import Fraction

import numpy
import pandas
import pyarrow
import pytest
from stopping import reaches

from stackyard import VM, Expression, Limits


class Slow:
    """Stands for anything that takes long to read, and counts how often it has been."""

    reads = 0

    def __call__(self, value):
        self.reads += 1
        time.sleep(0.002)
        return value if value == 0 else 1


@pytest.mark.parametrize("cell", [Fraction(0), Fraction(1)], ids=["refused", "converted"])
@pytest.mark.parametrize(
    "run",
    [
        lambda rule, cells: rule.filter([{"x": each} for each in cells], default=False),
        lambda rule, cells: rule.map(({"x": each} for each in cells), default=None),
        lambda rule, cells: rule.columns({"x": cells}, default=None),
    ],
    ids=["filter", "map", "columns"],
)
def test_reading_rows_ends_at_the_timeout(run, cell):
    slow = Slow()
    with reaches("timeout"):
        run(Expression("x != nil", limits=Limits(timeout=0.05), convert=slow), [cell] * 3000)
    assert slow.reads < 60


def test_so_does_reading_one_large_row():
    slow = Slow()
    with reaches("timeout"):
        Expression("len(x)", limits=Limits(timeout=0.05), convert=slow)(x=[Fraction(n + 1) for n in range(3000)])
    assert slow.reads < 60


def test_so_does_a_host_functions_large_result():
    slow = Slow()
    vm = VM(Limits(timeout=0.05), convert=slow)
    vm["give"] = lambda: [Fraction(n + 1) for n in range(3000)]
    with reaches("timeout"):
        vm.run("give()")
    assert slow.reads < 60


@pytest.mark.parametrize("kind", ["zoned", "lists"])
def test_so_does_copying_a_column(kind):
    if kind == "zoned":
        frame = pandas.DataFrame({"x": pandas.date_range("2026-01-01", periods=10**6, freq="s", tz="Asia/Tokyo")})
    else:
        frame = pyarrow.table({"x": pyarrow.FixedSizeListArray.from_arrays(numpy.zeros(2**24, "i1"), 200 + 56)})
    rule, start = Expression("x != nil", limits=Limits(timeout=0.02)), time.thread_time()
    with reaches("timeout"):
        rule.columns(frame)
    assert time.thread_time() - start < 0.3


def test_an_iterators_own_time_is_not_counted():
    def rows():
        for _ in range(3):
            time.sleep(0.1)
            yield from [{"x": 1}] * 2048

    assert len(Expression("x == 1", limits=Limits(timeout=0.2)).filter(rows())) == 3 * 2048


@pytest.mark.parametrize(("length", "count"), [(3000, 1500), (50_000, 200), (1_200_000, 5)])
def test_a_function_is_called_once_for_each_row_however_large_the_results(length, count):
    calls = Counter()
    functions = {"audit": lambda id_: calls.update([id_])}
    rule = Expression("audit(id) ?? range(n)", functions=functions, limits=Limits(memory=16 << 20))
    rows = [{"id": index, "n": length} for index in range(count)]
    assert rule.filter(rows) == rows
    assert calls == Counter(range(count))
