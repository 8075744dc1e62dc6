"""Ratios to peers, printed as Markdown tables."""

from collections.abc import Callable, Iterable, Sequence
from statistics import geometric_mean
from timeit import Timer

from benchmarks.engines import Sample, measure

REPEATS = 3


def best(what: str, engines: Sequence[str], program: str, rounds: int, repeats: int = REPEATS) -> dict[str, float]:
    """The least of a few runs on each engine. They take turns, so a noisy moment does not favour one."""
    samples: dict[str, list[Sample]] = {engine: [] for engine in engines}
    for _ in range(repeats):
        for engine in engines:
            samples[engine].append(measure(what, engine, program, rounds))
    outputs = {engine: {sample.output for sample in samples[engine]} for engine in engines}
    if len(set.union(*outputs.values())) != 1:
        raise SystemExit(f"{program}: the outputs differ: {outputs}")
    return {engine: min(sample.amount for sample in samples[engine]) for engine in engines}


def rounds_for(seconds: float, engine: str, program: str) -> int:
    """How many rounds take about that long."""
    rounds = 2
    while (taken := measure("time", engine, program, rounds).amount) < seconds / 4:
        rounds *= 3
    return max(1, round(rounds * seconds / taken))


def print_row(*cells: object) -> None:
    first, *rest = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {first:<18} |", *(f"{cell:>10} |" for cell in rest), flush=True)


def print_heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    print_row(*columns)
    print_row("---", *["---:"] * (len(columns) - 1))


def print_ratios(
    title: str, columns: Sequence[str], rows: Iterable[tuple[str, str, Sequence[float]]], subset: Sequence[str] = ()
) -> None:
    """Each row is a program, its own figure, and its ratios. `subset` gets a mean of its own."""
    print_heading(title, "program", *columns)
    table = {}
    for program, own, ratios in rows:
        print_row(program, own, *ratios)
        table[program] = ratios
    for name, programs in (
        ("geometric mean", list(table)),
        ("numeric only", [each for each in subset if each in table]),
    ):
        if programs:
            print_row(f"**{name}**", "", *map(geometric_mean, zip(*(table[each] for each in programs), strict=True)))


def least_microseconds(*actions: Callable[[], object]) -> list[float]:
    """For one call of each, from the best of several batches that take turns."""
    timers = [Timer(action) for action in actions]
    counts = [max(1, timer.autorange()[0] // 8) for timer in timers]
    batches = [[timer.timeit(count) / count for timer, count in zip(timers, counts, strict=True)] for _ in range(9)]
    return [min(times) * 1e6 for times in zip(*batches, strict=True)]


def compare_calls(name: str, ours: Callable[[], object], theirs: Callable[[], object], calls_inside: int = 1) -> None:
    own, peer = (microseconds / calls_inside for microseconds in least_microseconds(ours, theirs))
    print_row(name, f"{own:.3g}", f"{peer:.3g}", f"{own / peer:.2g}")
