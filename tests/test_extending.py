"""Follows docs/extending.md in a copy of the project: pastes in each of its examples, builds, and tries them."""

import re
import shutil
import sys
import textwrap

import pytest
from commands import mlr, run
from expectations import ROOT

PAGE = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
EXAMPLES = [textwrap.dedent(block) for block in re.findall(r"```\w+.*\n((?s:.*?)) *```", PAGE)]


def paste(path, text, before=None):
    """At the end, or in front of some text that occurs once."""
    old = path.read_text(encoding="utf-8") if path.exists() else ""
    assert before is None or old.count(before) == 1, f"{path} has changed: does the page still hold?"
    path.write_text(f"{old}\n{text}" if before is None else old.replace(before, text + before), encoding="utf-8")


def follow_the_page(package):
    opcode, handler, pattern, rows, prelude, c_function, python_function, parsing = EXAMPLES
    paste(package / "bytecode/opcodes.py", textwrap.indent(opcode, "    "), before="\n\nclass Private:")
    paste(package / "instructions/arithmetic.py", handler)
    paste(package / "bytecode/superinstructions.py", pattern, before="    # Tests\n")
    paste(package / "frontends/minilang/prelude/last.ml", prelude)
    paste(package / "runtime/builtins.py", rows, before='        Builtin("type(x) ')
    paste(package / "runtime/library/text.py", python_function)
    paste(package / "runtime/library/mathematics.c", c_function)
    paste(package / "frontends/minilang/dialects.py", '"unless", ', before='"while"], Shape')
    paste(package / "frontends/minilang/statements.py", '    "unless": _unless,\n', before='    "try": _try')
    paste(package / "frontends/minilang/statements.py", parsing, before="_RULES: Final")


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs the extended `mlr`, and gives what it prints."""
    copy = tmp_path_factory.mktemp("extended")
    shutil.copytree(ROOT / "src", copy / "src", ignore=shutil.ignore_patterns("*.so", "__pycache__", "*.egg-info"))
    shutil.copytree(ROOT / "building", copy / "building")
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    follow_the_page(copy / "src/stackyard")
    build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    built = run(build, cwd=copy, env={"STACKYARD_CFLAGS": "-O0 -g0 -Werror", "STACKYARD_UNCOMPILED": "1"})
    assert built.returncode == 0, built.stderr

    def extended(*arguments, **options):
        result = mlr(*arguments, **options, env={"PYTHONPATH": str(copy / "src")})
        return result.stdout + result.stderr

    return extended


def test_each_example_works(extended):
    """In one test, so that there is one build however the tests are shared out."""
    for jit in ("off", "always"):
        assert extended("--jit", jit, "--lang", "asm", "-e", "CONSTANT 7\nSQUARE\nPRINT") == "49\n"
        script = "unless ([1, 2].last(x => x > 2)) print [hypot(3, 4), 'a b'.swap_case()]; unless (true) print 0;"
        assert extended("--jit", jit, "-e", script) == '[5, "A B"]\n'
    assert extended("fmt", "-", input="unless(a)b();else{c();}") == "unless (a) b(); else { c(); }\n"
    assert "counts as true" in extended("check", "-e", "unless ([]) print 1;")
    assert "needs two numbers, but got nil and nil" in extended("--lang", "asm", "-e", "NIL\nSQUARE\nPRINT")
    assert re.search(r"NEGATE .*\n.* \+ ADD", extended("dis", "--optimized", "-e", "fn f(a, b) { print a + -b; }"))
