"""What the REPL does with each entry."""

import re
import sys
import textwrap
from contextlib import suppress
from itertools import pairwise
from typing import Any

from stackyard.base.errors import CompileError, Error
from stackyard.base.escaping import escape
from stackyard.base.source import Source, normalize
from stackyard.base.wording import did_you_mean, quote
from stackyard.bytecode.arrows import in_encoding
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.disassembler import list_chunk
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.views import decode
from stackyard.embedding.inside import Inside
from stackyard.embedding.vm import VM
from stackyard.frontends.minilang import compile_script
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.runtime.builtins import SECTIONS, builtin_names, builtins_of
from stackyard.store.program import Program
from stackyard.tools.stepping import LiveFrame, Stepper
from stackyard.tools.trace import Tracer

COMMANDS = (":dis", ":help", ":quit")
HELP = """\
Enter statements, or an expression to see its value. The last ';' may be left out.

  :dis             disassemble the last entry
  :dis NAME        disassemble a function, or a class's methods
  :dis CODE        disassemble code without running it
  :help            show this
  :help built-ins  list the built-ins
  :help NAME       describe one
  :quit            leave; so does Ctrl-D

  Enter            run the entry, or start a new line if it is unfinished
  Alt-Enter        start a new line
  Tab              complete a name
  Up, Ctrl-R       recall and search earlier entries
  Ctrl-C           drop the entry, or stop the program; globals are kept

`help`, `quit` and `exit` need no colon, unless you have a global of that name."""
_WIDTH = 80
# A command as other prompts spell it: `exit`, `quit()`, `help len`, `help(len)` or `help("len");`.
_BARE_COMMAND = re.compile(r"""(help|quit|exit)(?: +([\w-]+)| *\( *["']?([\w-]*)["']? *\))? *;?""")

# How the front end's messages say that the text stops too soon.
_UNFINISHED = ("the end of the file", "unterminated comment")
_UNFINISHED_LOX = "unterminated string"
# A list prints its items as they are written, so this spells any value, including those that cannot cross to Python.
_SPELL_RESULT = Op.LIST.encoding + b"\1" + Op.INTERPOLATE.encoding + b"\1" + Op.RETURN.encoding


class Session:
    def __init__(
        self, vm: VM, lang: str, short_circuit: str = "peek", *, dumps: bool = False, traces: bool = False
    ) -> None:
        self.lang = lang
        self._vm, self._short_circuit, self._dumps, self._traces = vm, short_circuit, dumps, traces
        self._count = 0
        self._latest: Chunk | None = None
        self._definitions: dict[str, list[Chunk]] = {}

    def names(self) -> list[str]:
        """What a word might be completed to."""
        return sorted({*self._vm, *builtin_names(self.lang), *DIALECTS[self.lang].keywords})

    def methods(self) -> list[str]:
        """What a word after a dot might be."""
        return [] if self.lang == "lox" else sorted(builtin_names())

    def is_unfinished(self, entry: str) -> bool:
        command, code = self._split(entry)
        try:
            self._compile(code if command in ("", ":dis") else "")
        except CompileError as error:
            message = error.diagnostics[0].message
            return any(sign in message for sign in _UNFINISHED) or (self.lang == "lox" and _UNFINISHED_LOX in message)
        return False

    def enter(self, entry: str) -> None:
        """Run code or a command. Raises what the guest does, and EOFError to leave."""
        match self._split(entry):
            case "", code:
                if code.strip():
                    self._run(code)
            case ":dis", code:
                self._disassemble(code.strip())
            case ":help" | ":h" | ":?", name:
                print(self._help(name.strip()))
            case ":quit" | ":q" | ":exit", _:
                raise EOFError
            case command, _:
                raise Error(f"unknown command {command}; there are {', '.join(COMMANDS)}")

    def _split(self, entry: str) -> tuple[str, str]:
        """The command, if there is one, and the rest."""
        if (bare := _BARE_COMMAND.fullmatch(entry.strip())) and bare[1] not in self._vm:
            return f":{bare[1]}", bare[2] or bare[3] or ""
        if not entry.lstrip().startswith(":"):
            return "", entry
        command, *rest = entry.split(maxsplit=1)
        return command, "".join(rest)

    def _help(self, topic: str) -> str:
        known = builtin_names(self.lang)
        if topic in ("built-ins", "builtins"):
            rows = {title: [each.name for each in section if each.name in known] for title, section in SECTIONS.items()}
            lines = (f"{title}: {' '.join(names)}" for title, names in rows.items() if names)
            return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in lines)
        if topic and topic not in known:
            advice = did_you_mean(topic, known) or "; `:help built-ins` lists them"
            raise Error(f"there is no built-in {quote(topic)}{advice}")
        return self.summary(topic) or HELP

    def summary(self, name: str) -> str:
        """A line about the built-in of that name, if there is one."""
        builtin = builtins_of(self.lang).get(name)
        return f"{builtin.usage}: {builtin.plain_summary}" if builtin else ""

    def _run(self, code: str) -> None:
        try:
            script = self._latest = self._compile(code)
        finally:
            self._count += 1
        if self._dumps:
            _show(script.walk())
        self._definitions |= _definitions(script)
        spelling = _spelling_its_result(script)
        value = self._trace(spelling) if self._traces else self._vm.run(Program(spelling, self.lang))
        if value != "[nil]":
            print(escape(value[1:-1]))

    def _trace(self, script: Chunk) -> Any:
        tracer, own_end = Tracer(), len(script.code) - len(_SPELL_RESULT)

        def observe(frame: LiveFrame) -> None:
            if frame.chunk is not script or frame.offset < own_end:
                tracer.observe(frame)

        function = Inside(self._vm).link(Program(script, self.lang, "stepping"))
        return Stepper(self._vm, observe).call(function, wants_result=True)

    def _compile(self, code: str) -> Chunk:
        def attempt(text: str) -> Chunk:
            source = Source(f"<entry {self._count + 1}>", normalize(text))
            return compile_script(source, dialect=self.lang, short_circuit=self._short_circuit)

        try:
            return attempt(code)
        except CompileError as error:
            if len(error.diagnostics) > 1 or "expected ';'" not in error.diagnostics[0].message:
                raise
            with suppress(CompileError):
                return attempt(code + "\n;")  # on a line of its own, in case the last one ends in a comment
            raise

    def _disassemble(self, code: str) -> None:
        if self._definitions.get(code):
            _show([inner for chunk in self._definitions[code] for inner in chunk.walk()])
        elif script := self._compile(code) if code else self._latest:
            _show(script.walk())
        else:
            raise Error("nothing has been entered yet; try `:dis 1 + 2`")


def _show(chunks: list[Chunk]) -> None:
    print(in_encoding("\n\n".join(list_chunk(chunk, arrows=True) for chunk in chunks), sys.stdout.encoding or "utf-8"))


def _spelling_its_result(script: Chunk) -> Chunk:
    """A compiled script has one RETURN, at its end."""
    code = script.code[:-1] + _SPELL_RESULT
    spelling = Chunk(script.name, script.source, code, script.constants, script.origins)
    spelling.locals, spelling.is_lox = script.locals, script.is_lox
    return spelling


def _definitions(script: Chunk) -> dict[str, list[Chunk]]:
    """For each global that the script sets: the function that it is given, or its class's methods, or nothing."""
    found: dict[str, list[Chunk]] = {}
    methods: list[Chunk] = []
    for before, instruction in pairwise(decode(script)):
        made = script.constants[before.operands[0]] if before.op is Op.CLOSURE else None
        functions = [made] if isinstance(made, Chunk) else []
        if instruction.op is Op.METHOD:
            methods += functions
        elif instruction.op is Op.CLASS:
            methods = []
        elif instruction.op in (Op.DEFINE_GLOBAL, Op.DEFINE_LET, Op.SET_GLOBAL):
            found[str(script.constants[instruction.operands[0]])], methods = functions or methods, []
    return found
