"""Runs the examples in README.md and docs/*.md, and follows their links.

A page's fenced blocks run in order, in a scratch folder that holds a copy of `examples/`. The first word after the
fence says how:

    python           It is executed, in a namespace that the page's blocks share. If it has `# expect: `
                     comments, they must be the lines that it prints.
    minilang, lox    It is run as a test script is: see expectations.py for `// expect: ` and the rest.
    console          Each `$ ` line goes to `sh`, where `mlr` and `python` work. The lines under it must be what it
                     writes to both streams; `...` stands for any text.

Another word may follow the language:

    file=NAME        Save the block under that name for later blocks to use, and do not run it.
    from=PATH        It is quoted from that file of the package or of `examples/`, where it must still be.
    repl             Its entries go to the REPL, and the other lines must be what that prints.
    fragment         It is to be pasted into the package, which test_extending.py does.

That leaves `text`, which is a picture, and `sh`, which installs or builds: `make check-install` covers those.
`lua` and `toml` are editors' settings.
"""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from commands import shell
from expectations import ROOT, check, run_file
from wasi.building import can_build

from stackyard import VM
from stackyard.cli import main
from stackyard.tools.repl.session import Session

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^```(\w*)(.*)\n((?s:.*?))^```$", re.MULTILINE)


def check_python(text, place, namespace, capsys):
    exec(compile(text, place, "exec"), namespace)
    printed, expected = capsys.readouterr().out.splitlines(), re.findall(r"# expect: ?(.*)", text)
    assert printed == expected or not expected, place


def check_script(text, name):
    (path := Path(name)).write_text(text, encoding="utf-8")
    check(path, run_file(path))


def check_console(text, place):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        output = shell(command, stderr=subprocess.STDOUT).stdout
        if not doctest.OutputChecker().check_output(expected, output, doctest.ELLIPSIS):
            assert output == expected, f"{place}: {command}"


def check_repl(text, place, capsys):
    session = Session(VM(), "minilang")
    for entry, expected in re.findall(r"^>>> (.*\n(?:\.\.\. .*\n)*)((?:(?!>>> ).*\n)*)", text, re.MULTILINE):
        session.enter(entry.replace("\n... ", "\n"))
        assert capsys.readouterr().out == expected, place


def check_page(page, capsys):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    lacks_clang = False
    for block in FENCED.finditer(text):
        language, words, body = block.groups()
        line = text.count("\n", 0, block.start()) + 1
        if saved := re.search(r"file=(\S+)", words):
            Path(saved[1]).write_text(body, encoding="utf-8")
        elif quoted := re.search(r"from=(\S+)", words):
            folder = ROOT if quoted[1].startswith("examples/") else ROOT / "src/stackyard"
            assert body in (folder / quoted[1]).read_text(encoding="utf-8"), f"{page.name}:{line}"
        elif "repl" in words:
            check_repl(body, f"{page.name}:{line}", capsys)
        elif language == "console" and "$ clang" in body and not can_build():
            lacks_clang = True
        elif language == "python":
            check_python(body, f"<{page.name}:{line}>", namespace, capsys)
        elif language in ("minilang", "lox"):
            check_script(body, f"line_{line}.{language}")
        elif language == "console":
            check_console(body, f"{page.name}:{line}")
        else:
            assert language in ("sh", "text", "lua", "toml") or page.name == "extending.md", (
                f"nothing runs {page.name}:{line}"
            )
    if lacks_clang:
        pytest.skip("one example needs clang, lld and wasi-libc; the others passed")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, capsys):
    check_page(page, capsys)


@pytest.mark.parametrize("page", [ROOT / "docs/tutorial.md", ROOT / "docs/machine-code.md"], ids=lambda page: page.name)
def test_what_a_lesson_suggests_can_be_done(page, monkeypatch):
    """Each command that its prose gives in full, and each tool on each of its programs."""
    monkeypatch.setattr("sys.stdin", None)
    saved = {words[6:]: body for _, words, body in FENCED.findall(page.read_text("utf-8")) if words[:6] == " file="}
    for name, body in saved.items():
        Path(name).write_text(body.replace("1e7", "10"), encoding="utf-8")
    programs = [*saved, *re.findall(r" from=(examples/\S+)", page.read_text("utf-8"))]
    commands = [[tool, name] for name in programs for tool in ("--trace", "debug", "explore")]
    commands += map(shlex.split, re.findall(r"`mlr ([^`]*[.'][^`]*)`", prose_of(page)))
    for command in commands:
        if "leaky.mlasm" not in command and (shutil.which("dot") or not command[-1].endswith(".svg")):
            assert main(command) == 0, command


@pytest.mark.parametrize(
    "block",
    [
        "python\nprint(1)  # expect: 2",
        "minilang\nprint 1; // expect: 2",
        "console\n$ mlr -e 'print 1;'\n2",
        "text repl\n>>> 1\n2",
        "python from=embedding/vm.py\nno such line",
        "c\nint unchecked;",
    ],
    ids=lambda block: block.split()[0],
)
def test_a_wrong_example_is_noticed(block, capsys):
    (page := Path("page.md")).write_text(f"```{block}\n```\n")
    with pytest.raises(AssertionError):
        check_page(page, capsys)


def prose_of(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)(.+?)\)", re.sub(r"`.*?`", "", prose_of(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / (path or page.name)
        if not target.exists() or (anchor and anchor not in anchors_in(target)):
            yield link


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("examples/*/*.md")], ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_noticed():
    (page := Path("page.md")).write_text("# A `title`\n[1](#a-title) [2](page.md#other) [3](gone.md) [4](examples)")
    assert list(broken_links(page)) == ["page.md#other", "gone.md"]


@pytest.mark.parametrize("writer", ["docs/opcode_table.py", "docs/builtin_table.py"])
def test_the_generated_tables_are_current(writer):
    for page, text in runpy.run_path(str(ROOT / writer))["updated_pages"]().items():
        assert page.read_text(encoding="utf-8") == text, f"run python {writer}"
