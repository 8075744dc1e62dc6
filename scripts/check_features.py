"""Tries each part of the Stackyard that is installed for this Python, from an empty folder. It needs no test tools.

With `--slim`, it expects the installation that lacks LLVM and the libraries of the tools.
"""

import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

SQUARES = "fn square(x) { return x * x; }\nprint sort(map([3, 1, 2], square));\n"
SUM = "var sum = 0;\nfor (var i = 0; i < 1000; i = i + 1) sum = sum + i;\nprint sum;\n"
ADD = '(module (func (export "add") (param i32 i32) (result i32) (i32.add (local.get 0) (local.get 1))))'
ZONE = 'print capture(str(datetime("2026-07-01T12:00Z").in_zone("Asia/Tokyo")), "T(..)")[1];\n'
FILES = {"squares.ml": SQUARES, "zone.ml": ZONE, "sum.ml": SUM, "spin.ml": "for (i in range(1e8)) {}", "add.wat": ADD}

COMPILED = r".*optimising jit: compiled [1-9]\d* functions.*"
CHECKS = [
    # A command, and patterns for all of its standard output and standard error.
    ("mlr --version", r"stackyard \d\S*\n", ""),
    ("mlr sum.ml", r"499500\n", ""),
    ("mlr squares.ml", r"\[1, 4, 9\]\n", ""),
    ("mlr zone.ml", r"21\n", ""),
    ("mlr build add.wat -o add.wasm", "", ""),
    ("mlr --invoke add add.wasm 40 2", r"42\n", ""),
    ("mlr --jit baseline --stats spin.ml", "", r".*baseline jit: compiled 1 functions.*"),
]
SLIM_CHECKS = [("mlr --stats spin.ml", "", r".*baseline jit: compiled 1 .*optimising jit: (nothing|compiled 0 ).*")]
FULL_CHECKS = [
    ("mlr --jit always --stats sum.ml", r"499500\n", COMPILED),
    ("mlr --jit always --stats --invoke add add.wat 40 2", r"42\n", COMPILED),
    ("mlr explore sum.ml -o -", r"(?i)<!doctype html>.*<style>.+<script.+499500.*", ""),
    ("pygmentize -f raw sum.ml -l minilang", r"Token\.Keyword\S*\t'var'.*", ""),
    ("pygmentize -f raw sum.ml -l lox", r"Token\.Keyword\S*\t'var'.*", ""),
]


def passes(command: str, output: str, errors: str, folder: str) -> bool:
    program, *arguments = command.split()
    result = subprocess.run(
        [Path(sysconfig.get_path("scripts"), program), *arguments],
        cwd=folder,
        # No PYTHONPATH to find a checkout by, and no code that the JIT kept from an earlier run.
        env={"HOME": folder},
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    is_expected = re.fullmatch(output, result.stdout, re.DOTALL) and re.fullmatch(errors, result.stderr, re.DOTALL)
    if result.returncode or not is_expected:
        print(f"failed with status {result.returncode}: {command}\n{result.stdout:.500}{result.stderr}")
        return False
    return True


def main() -> int:
    checks = CHECKS + (SLIM_CHECKS if "--slim" in sys.argv else FULL_CHECKS)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text)
        passed = sum(passes(*check, folder) for check in checks)
    print(f"{passed} of {len(checks)} commands work")
    return passed != len(checks)


if __name__ == "__main__":
    sys.exit(main())
