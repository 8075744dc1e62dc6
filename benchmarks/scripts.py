"""MiniLang beside the Luas and CPython."""

from collections.abc import Iterator, Sequence

from benchmarks.engines import PROGRAMS
from benchmarks.tables import best, print_ratios, rounds_for

NUMERIC = ["fannkuch", "fib", "mandelbrot", "matrix_multiply", "nbody", "sieve", "spectral_norm"]
_Row = tuple[str, str, list[float]]


def _programs(only: Sequence[str]) -> list[str]:
    return sorted(path.stem for path in PROGRAMS.glob("*.ml") if not only or path.stem in only)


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


def jit(only: Sequence[str]) -> None:
    def rows() -> Iterator[_Row]:
        for program in _programs(only):
            rounds = rounds_for(1.5, "LuaJIT", program)
            times = best("time", ["jit", "LuaJIT"], program, rounds, repeats=2)
            short = best("time", ["jit", "interpreter"], program, 1, repeats=7)
            yield program, f"{times['jit']:.2f}", [times["jit"] / times["LuaJIT"], short["jit"] / short["interpreter"]]

    title = "The JIT's time from a cold start: long runs against LuaJIT, and short ones against jit off"
    print_ratios(title, ["seconds", "LuaJIT", "short: off"], rows(), NUMERIC)
