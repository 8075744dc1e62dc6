"""Runs a sample of CPython's own tests in the sandbox: `check_sandbox.py FOLDER [--jit MODE] [NAME...]`.

FOLDER is `Lib/test` in CPython's source. It prints each test that does not pass with its reason, and then the totals.
"""

import argparse
from collections import Counter
from pathlib import Path

from stackyard import Limits, Sandbox
from stackyard.sandbox.machine import Settings
from stackyard.sandbox.session import Session
from stackyard.sandbox.toolbox import Toolbox

LANGUAGE = """augassign binop bool class complex contains decorators descrtut dict dictcomps dictviews enumerate
except_star exception_group float fstring funcattrs generators genexps grammar index int isinstance iter keywordonlyarg
list listcomps named_expressions patma pow property raise range richcmp scope slice super tuple type_params unary unpack
with yield_from"""
LIBRARY = """abc base64 binascii bisect cmath codeccallbacks colorsys contextlib copy csv dataclasses defaultdict
difflib fnmatch fractions graphlib heapq hmac html htmlparser ipaddress operator pprint shlex string strptime struct
textwrap tomllib urlparse userdict"""
LIMITS = Limits(timeout=300)
PRELUDE = """
import builtins, doctest, unittest.mock, test.support
builtins.__annotations__ = {}  # before 3.14, test_grammar reads its own, and the tests of numbers import it
"""
CELL = """
import importlib, unittest
outcome = unittest.TestResult()
unittest.defaultTestLoader.loadTestsFromModule(importlib.import_module(f"test.test_{name}")).run(outcome)
faults = {getattr(test, "test_case", test).id(): report for test, report in outcome.errors + outcome.failures}
skipped = {getattr(test, "test_case", test).id() for test, _ in outcome.skipped} - set(faults)
outcome.testsRun, len(skipped), faults
"""


def files_in(folder: Path) -> dict[str, bytes]:
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {f"test/{path.relative_to(folder)}": path.read_bytes() for path in paths}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jit", default="auto", choices=["auto", "baseline", "off"])
    parser.add_argument("names", nargs="*", default=f"{LANGUAGE} {LIBRARY}".split())
    options = parser.parse_intermixed_args()
    sandbox, totals = Sandbox(), Counter[str]()
    settings = Settings(sandbox._image, LIMITS, None, sandbox._guard_pages, options.jit)
    prepared = Session(settings, Toolbox({}, LIMITS), sandbox._image.contents)
    prepared.files.update(files_in(options.folder))
    prepared.run(PRELUDE)
    for name in options.names:
        result = prepared.fork().run(CELL, {"name": name})
        if result.error:
            totals["files that did not finish"] += 1
            print(f"test_{name}: {result.error}", flush=True)
            continue
        count, skipped, faults = result.value
        totals.update(passed=count - skipped - len(faults), skipped=skipped, failed=len(faults))
        for test, report in faults.items():
            reason = next((line for line in report.splitlines()[1:] if line[:1].strip()), "")
            print(f"{test}: {reason[:150]}", flush=True)
    print(", ".join(f"{count:,} {what}" for what, count in totals.items()))


if __name__ == "__main__":
    main()
