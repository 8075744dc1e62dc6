"""MiniLang beside the Luas and CPython."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.engines import MIDSIZE, PROGRAMS, VECTORS
from benchmarks.tables import best, print_ratios, rounds_for

NUMERIC = ["fannkuch", "fib", "mandelbrot", "matrix_multiply", "nbody", "sieve", "spectral_norm"]
_Row = tuple[str, str, list[float]]


def _programs(only: Sequence[str], folder: Path = PROGRAMS) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.ml") if not only or path.stem in only)


def interpreter(only: Sequence[str]) -> None:
    peers = ["Lua 5.4", "LuaJIT off", "LuaJIT", "CPython"]

    def rows() -> Iterator[_Row]:
        for program in _programs(only):
            times = best("time", ["interpreter", *peers], program, 6)
            yield program, f"{times['interpreter']:.3f}", [times["interpreter"] / times[peer] for peer in peers]

    print_ratios("The interpreter's time, as a ratio of each peer's", ["seconds", *peers], rows())


def memory(only: Sequence[str]) -> None:
    peers = ["Lua 5.4", "LuaJIT off", "LuaJIT", "CPython"]

    def rows() -> Iterator[_Row]:
        for program in _programs(only):
            peaks = best("memory", ["interpreter", *peers[:3]], program, 6, repeats=1)
            peaks |= best("memory", ["CPython"], program, 1, repeats=1)  # tracing is slow, and it has no garbage
            ratios = [peaks["interpreter"] / peaks[peer] for peer in peers]
            yield program, f"{peaks['interpreter'] / 1024:.0f}", ratios

    print_ratios("Peak heap, as a ratio of each peer's", ["KiB", *peers], rows())


def _from_cold(title: str, programs: Sequence[str]) -> None:
    def rows() -> Iterator[_Row]:
        for program in programs:
            times = best("time", ["jit", "baseline", "LuaJIT"], program, rounds_for(1.5, "LuaJIT", program), repeats=2)
            yield program, f"{times['jit']:.2f}", [times[ours] / times["LuaJIT"] for ours in ("jit", "baseline")]

    print_ratios(
        f"{title}, from a cold start, as a ratio of LuaJIT's", ["seconds", "default", "baseline"], rows(), NUMERIC
    )


def jit(only: Sequence[str]) -> None:
    _from_cold("The JIT's time", _programs(only))


def midsize(only: Sequence[str]) -> None:
    _from_cold("Mid-size programs", _programs(only, MIDSIZE))


def vectors(only: Sequence[str]) -> None:
    _from_cold("Loops over short-lived objects", _programs(only, VECTORS))


def one_core(only: Sequence[str]) -> None:
    """Each program runs for 0.25 s of LuaJIT's time, and for 1 s and for a single round of the interpreter's."""

    def rows() -> Iterator[_Row]:
        for program in [*_programs(only), *_programs(only, MIDSIZE)]:
            runs = [("LuaJIT", rounds_for(0.25, "LuaJIT", program), 3), ("interpreter", 1, 5)]
            runs.append(("interpreter", rounds_for(1, "interpreter", program), 2))
            times = [(best("time", ["jit", peer], program, rounds, repeats), peer) for peer, rounds, repeats in runs]
            yield program, f"{times[0][0]['jit']:.2f}", [each["jit"] / each[peer] for each, peer in times]

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    print_ratios("The default on one core", ["seconds", "LuaJIT", "off, short", "off, 1 s"], rows())
    os.sched_setaffinity(0, cores)
