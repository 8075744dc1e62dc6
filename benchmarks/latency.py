"""How long it takes to start, and how compile time grows."""

import compileall
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import stackyard
from benchmarks.tables import print_heading, print_row

_TEN_LINES = """fn f{n}(items, limit) {{
  var total = {n};
  for (item in items) {{
    if (item.count > limit && item.name != "n{n}") continue;
    total += item.price * 2;
  }}
  return total;
}}
var v{n} = [{n}, "text", nil];
print f{n}([], 3) + len(v{n});
"""


def least_times(repeats: int, *actions: Callable[[], object]) -> list[float]:
    def timed(action: Callable[[], object]) -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return list(map(min, zip(*([timed(action) for action in actions] for _ in range(repeats)), strict=True)))


def startup(only: Sequence[str]) -> None:
    compileall.compile_dir(Path(stackyard.__file__).parent, quiet=1)  # as an install does
    commands = [Path(sys.executable).with_name("mlr"), "-e", "print 1;"], [sys.executable, "-c", "pass"]
    ours, bare = least_times(
        40, *(lambda each=each: subprocess.run(each, capture_output=True, check=True) for each in commands)
    )
    print_heading("Starting and compiling", "seconds", "this", "beside", "ratio")
    print_row("mlr -e, python -c", f"{ours:.4f}", f"{bare:.4f}", ours / bare)
    sources = ("".join(_TEN_LINES.format(n=n) for n in range(lines // 10)) for lines in (100_000, 10_000))
    long, short = least_times(2, *(lambda source=source: stackyard.compile(source) for source in sources))
    print_row("100k, 10k lines", long, short, long / short)
