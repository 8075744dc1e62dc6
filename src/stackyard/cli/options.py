"""The command line, from two tables. argparse would add a fifth to the time that a one-line script takes."""

import os
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

from stackyard.cli.exits import Exit, Failure
from stackyard.jit.channel import JitMode, guards_where_possible


class Options:
    """The defaults. An option sets the attribute of its name."""

    command = "run"
    operands: Sequence[str] = ()
    has_double_dash = False
    e: str | None = None
    c: str | None = None
    package: tuple[str, ...] = ()
    preload: tuple[str, ...] = ()
    image: str | None = None
    no_optimize = False
    lang: str | None = None
    short_circuit = "peek"
    dump = False
    trace = False
    optimized = False
    asm = False
    arrows = False
    strict = False
    check = False
    clear = False
    stdio = False
    clientProcessId: str | None = None
    names: tuple[str, ...] = ()
    schema: str | None = None
    format: str | None = None
    function: str | None = None
    fuel: int | None = None
    timeout: float | None = None
    memory: int | None = None
    depth = 100_000
    steps = 50_000
    stats = False
    jit: JitMode = "auto"
    no_guard_pages = False
    show_jit: str | None = None
    invoke: str | None = None
    dir: tuple[str, ...] = ()
    env: tuple[str, ...] = ()
    o: str | None = None

    @property
    def guard_pages(self) -> bool:
        return guards_where_possible(not self.no_guard_pages)


class Option(NamedTuple):
    flag: str
    value: str
    """What the help calls its value; empty for a switch. `a|b` is a choice."""
    summary: str
    commands: str
    convert: Callable[[str], object] = str


def _count(text: str) -> int:
    number = int(text) if text.replace("_", "").isdecimal() else _seconds(text)
    if number != int(number):
        raise ValueError
    return int(number)


def _seconds(text: str) -> float:
    if not 0 <= (number := float(text)) < float("inf"):
        raise ValueError
    return number


def _size(text: str) -> int:
    text = text.upper().removesuffix("IB").removesuffix("B")
    power = " KMGT".find(text[-1:]) if text[-1:].isalpha() else 0
    return int(_seconds(text[:-1]) * 1024**power) if power > 0 else _count(text)


COMMANDS = {
    "run": ("[OPTIONS] [FILE | - | -e CODE] [ARG...]", "run a program; the word `run` may be left out"),
    "check": ("[--strict] [--names A,B] [--schema FILE] FILE...", "report errors and warnings, and run nothing"),
    "fmt": ("[--check] FILE...", "format MiniLang and Lox in place"),
    "lsp": ("[--stdio]", "serve an editor, by the Language Server Protocol"),
    "dis": ("[--optimized | --asm] FILE", "disassemble only"),
    "cfg": ("FILE [-o OUT]", "draw the flow graph as DOT, Mermaid or SVG"),
    "build": ("FILE.wat [-o FILE.wasm]", "assemble WebAssembly text"),
    "wast": ("[--jit MODE] FILE...", "run WebAssembly specification scripts"),
    "debug": ("[OPTIONS] FILE [ARG...]", "run a program under a debugger with pdb's commands"),
    "explore": ("FILE [-o OUT.html] [-- ARG...]", "record a run as a web page that plays it back"),
    "optimize": ("[OPTIONS] FILE [ARG...]", "run WebAssembly once, then compile what ran and keep it in the cache"),
    "cache": ("[--clear]", "say what the cache of compiled WebAssembly holds"),
    "sandbox": ("[OPTIONS] [FILE | - | -c CODE | build]", "run Python in the sandbox, or build its image"),
}
_YIELD_TO_FILES = ("fmt", "lsp", "optimize", "cache", "sandbox")  # each ran a script before it was a command
_READERS = "run check dis cfg debug explore optimize"
_RUNNERS = "run debug explore optimize"
_LIMITED = f"{_RUNNERS} sandbox"
OPTIONS = [
    Option("-e", "CODE", "take the program from the command line", _READERS),
    Option(
        "--lang",
        "minilang|lox|wat|wasm|asm",
        "otherwise by extension or magic number; MiniLang for standard input",
        f"{_READERS} fmt",
    ),
    Option("--short-circuit", "peek|dup", "which lowering && and || get", _READERS),
    Option("--dump", "", "print the compiler's chunks, then run", "run"),
    Option("--trace", "", "print each instruction and the stack on standard error", "run"),
    Option("--strict", "", "fail on warnings too", "check"),
    Option("--names", "A,B", "the globals that the host sets; any other that is not defined is an error", "check"),
    Option(
        "--schema", "FILE", "those globals with their types, as JSON Schema; what does not fit is an error", "check"
    ),
    Option("--check", "", "change nothing, and list the files that are not formatted", "fmt"),
    Option("--clear", "", "empty it", "cache"),
    Option("--stdio", "", "for editors that add it; the server always uses standard input and output", "lsp"),
    Option("--clientProcessId", "PID", "likewise; the server ends when its input does", "lsp"),
    Option("--optimized", "", "show the form that runs", "dis"),
    Option("--asm", "", "write a listing that can be edited and run as a .mlasm file", "dis"),
    Option("--arrows", "", "draw jumps in the margin even when not at a terminal", "dis"),
    Option("--format", "dot|mermaid|svg", "otherwise by the extension of -o; DOT for standard output", "cfg"),
    Option("--function", "NAME", "draw only this function", "cfg"),
    Option("--steps", "N", "record at most this many instructions (50,000)", "explore", _count),
    Option("--jit", "auto|baseline|off|always", "`baseline` never loads LLVM; `always` waits for it", "run wast"),
    Option(
        "--no-guard-pages",
        "",
        "check each access to memory, and install no signal handler",
        "run wast optimize sandbox",
    ),
    Option("--show-jit", "ir|asm", "print what the JIT compiles on standard error", "run"),
    Option("--fuel", "N", "stop after this much work", _LIMITED, _count),
    Option("--timeout", "SECONDS", "stop after this long", _LIMITED, _seconds),
    Option("--memory", "SIZE", "stop at this much memory, such as 64M", _LIMITED, _size),
    Option("--depth", "N", "stop at this many nested calls (100,000)", _RUNNERS, _count),
    Option("--stats", "", "report fuel, memory, collections and JIT activity on standard error", "run"),
    Option("--invoke", "NAME", "call this WebAssembly export with the ARGs, and print its results", _RUNNERS),
    Option("--dir", "HOST[::GUEST[::ro]]", "grant a folder to a WASI program; ro is read-only", _RUNNERS),
    Option("--env", "NAME[=VALUE]", "give a WASI program an environment variable, or pass one on", _RUNNERS),
    Option("-o", "OUT", "the file to write", "build cfg explore sandbox"),
    Option("-c", "CODE", "take Python from the command line, and print its value", "sandbox"),
    Option("--package", "NAME", "add an installed package, a wheel or a folder to the sandbox", "sandbox"),
    Option("--preload", "MODULE", "import it once, in the sandbox's image", "sandbox"),
    Option("--image", "FILE", "use an image that `mlr sandbox build` has made", "sandbox"),
    Option("--no-optimize", "", "build the image, and leave compiling it to the JIT", "sandbox"),
]


def refuse(problem: str) -> NoReturn:
    raise Failure(Exit.USAGE, f"{problem}; see mlr --help")


def parse(arguments: Sequence[str]) -> Options:
    """For a command that runs a program, whatever follows the program's name belongs to the program."""
    options, rest, operands = Options(), list(arguments), list[str]()
    if rest and rest[0] in COMMANDS and not (rest[0] in _YIELD_TO_FILES and os.path.isfile(rest[0])):
        options.command = rest.pop(0)
    while rest and not (operands and "[ARG...]" in COMMANDS[options.command][0]):
        word = rest.pop(0)
        if word == "--":
            options.has_double_dash = True
            break
        if word in ("-h", "--help", "--version"):
            options.command, options.operands = "about", [word]
            return options
        if word.startswith("-") and word != "-" and not word[1].isdigit():
            _take_option(options, word, rest)
        else:
            operands.append(word)
    options.operands = operands + rest
    return options


def _take_option(options: Options, word: str, rest: list[str]) -> None:
    flag, has_value, text = word.partition("=")
    option = next((each for each in OPTIONS if each.flag == flag), None) or refuse(f"unknown option {flag}")
    if options.command not in option.commands.split():
        refuse(f"{flag} does not apply to `mlr {options.command}`")
    name = flag.lstrip("-").replace("-", "_")
    if not option.value:
        setattr(options, name, not has_value or refuse(f"{flag} takes no value"))
        return
    if not has_value:
        text = rest.pop(0) if rest else refuse(f"{flag} needs a value: {option.value}")
    try:
        if "|" in option.value and text not in option.value.split("|"):
            raise ValueError
        value = option.convert(text)
    except (ValueError, OverflowError):
        refuse(f"{flag} needs {option.value}, not {text!r}")
    earlier = getattr(options, name)
    setattr(options, name, (*earlier, value) if isinstance(earlier, tuple) else value)
