"""Coverage-guided fuzzing of each parser. The corpus, the log and any failing input stay in build/fuzzing."""

import argparse
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from fuzzing.parsers.seeds import ROOT, seeds, words
from fuzzing.parsers.targets import LONGEST_INPUT, TARGETS

MOST_MEGABYTES = 1024
BACKSTOP_SECONDS = 1200
"""By the clock, for a hang in C, which the limit on processor time cannot interrupt."""


def prepare(target):
    folder = ROOT / "build" / "fuzzing" / target
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(target)):
        (folder / "corpus" / f"seed-{number}").write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word) for word in words(target))
    (folder / "words").write_text("".join(f'"{word}"\n' for word in escaped))
    return folder


def with_instrumented_runtime(package):
    """The environment in which atheris sees the coverage of C, and AddressSanitizer watches it."""
    return os.environ | {
        "PYTHONPATH": os.pathsep.join([str(package), *sys.path]),
        "LD_PRELOAD": str(Path(find_spec("atheris").origin).parent.parent / "asan_with_fuzzer.so"),
        "ASAN_OPTIONS": "detect_leaks=0:quarantine_size_mb=64",
    }


def fuzz(target, seconds, environment):
    """Prints a line of figures. False if it found a fault."""
    folder = prepare(target)
    command = [sys.executable, "-m", "fuzzing.parsers.fuzz", target, folder / "corpus", f"-dict={folder}/words"]
    command += [f"-max_total_time={seconds}", f"-max_len={LONGEST_INPUT}", f"-rss_limit_mb={MOST_MEGABYTES}"]
    command += [f"-timeout={BACKSTOP_SECONDS}", f"-artifact_prefix={folder}/", "-print_final_stats=1"]
    started = time.monotonic()
    with (folder / "log").open("wb") as file:
        process = subprocess.Popen(command, stdout=file, stderr=file, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
    busy, log = usage.ru_utime + usage.ru_stime, (folder / "log").read_text(errors="replace")
    inputs, edges = ([0, *map(int, re.findall(label + r": (\d+)", log))][-1] for label in ("executed_units", "cov"))
    print(
        f"{target}: {inputs:,} inputs and {edges:,} edges in {time.monotonic() - started:.0f} s",
        f"({busy:.0f} s of processor time):",
        f"FAULT, see {folder}/log" if status else "no fault",
        flush=True,
    )
    return status == 0


parser = argparse.ArgumentParser(prog="python -m fuzzing.parsers", description=__doc__)
parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
parser.add_argument("--seconds", type=int, default=600, help="for each parser")
parser.add_argument("--instrumented", type=Path, help="a build for libFuzzer, without which JSON is fuzzed blind")
options = parser.parse_args()
environments = {"json": with_instrumented_runtime(options.instrumented)} if options.instrumented else {}
with ThreadPoolExecutor(os.cpu_count()) as pool:
    outcomes = list(pool.map(lambda target: fuzz(target, options.seconds, environments.get(target)), options.targets))
sys.exit(not all(outcomes))
