"""Evaluates an expression among the variables of a stopped frame."""

import re
from itertools import accumulate

from stackyard.base.errors import CompileError, Error, Halt
from stackyard.base.source import Source
from stackyard.bytecode.chunk import Chunk
from stackyard.embedding.inside import Inside
from stackyard.embedding.vm import VM
from stackyard.frontends.minilang import compile_script
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.runtime.builtins import builtin_names
from stackyard.store.program import Program
from stackyard.tools.outline import is_return
from stackyard.tools.stepping import LiveFrame, Stepper

_WIDTH = 2000
_STRINGS = {"minilang": r"""(?:\br"[^"]*"|\br'[^']*'|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')""", "lox": '"[^"]*"'}
_ASSIGNMENT = re.compile(r"(?:(?<![=!<>])|(?<=<<)|(?<=>>))=(?![=>])")


class Refusal(Exception):
    """A command cannot be carried out. The session goes on."""


class Expression:
    """It becomes a function in the guest's VM, which takes the variables that it mentions.

    It is in the language of `place`, or else MiniLang, which has the indexing and the operators that Lox lacks.
    """

    def __init__(self, text: str, place: Chunk) -> None:
        self.text, self._names = text, set(re.findall(r"\$?\w+", text))
        self._programs: dict[tuple[str, ...], Program] = {}
        refusals = []
        for lang in ["lox"] * place.is_lox + ["minilang"]:
            try:
                self._lang = lang
                self._program(())
                return
            except Refusal as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def is_local_to(self, frame: LiveFrame) -> bool:
        return any({name, name.removeprefix("$")} & self._names for name, _ in frame.upvalues(1) + frame.locals(1))

    def read(self, frame: LiveFrame, vm: VM, sees_locals: bool = True) -> str:
        """Like `evaluate`, but a lone name such as `count` never means the built-in."""
        if self.text in self._names and (value := look_up(self.text, frame, sees_locals)):
            return value
        if self.text in builtin_names():
            raise Refusal(f"there is no variable '{self.text}'")
        return self.evaluate(frame, vm, sees_locals)

    def evaluate(self, frame: LiveFrame, vm: VM, sees_locals: bool = True) -> str:
        names = (self._names - DIALECTS[self._lang].keywords.keys()) | (self._names & {"this"})
        bindings = {name: value for name, value in frame.bindings(sees_locals).items() if name in names}
        shown: list[str] = []

        def observe(own: LiveFrame) -> None:
            if is_return(own.instruction):
                shown.extend(own.slots(own.size - 1, own.size, _WIDTH))

        stepper = Stepper(vm, observe)
        stepper.watch(1, set())
        try:
            stepper.call(Inside(vm).link(self._program(tuple(bindings))), tuple(bindings.values()))
        except Error as error:
            raise Refusal(error.message if isinstance(error, Halt) else str(error)) from None
        return shown[0]

    def _program(self, names: tuple[str, ...]) -> Program:
        if names not in self._programs:
            self._programs[names] = _compile(self.text, names, self._lang)
        return self._programs[names]


def look_up(name: str, frame: LiveFrame, sees_locals: bool = True) -> str | None:
    """This needs nothing of the VM, which may be out of memory, and takes names that no script could spell."""
    known = dict(frame.globals(_WIDTH) + (frame.upvalues(_WIDTH) + frame.locals(_WIDTH) if sees_locals else []))
    return known.get(name) or known.get(f"${name}")


def _compile(expression: str, parameters: tuple[str, ...], lang: str) -> Program:
    """A program that is only the function, so that no global is declared."""
    code = re.sub(_STRINGS[lang], "", expression)
    if min(accumulate(((each == "(") - (each == ")") for each in code), initial=0)) < 0:
        raise Refusal("this expression has a ')' with no '('")
    if _ASSIGNMENT.search(code):
        raise Refusal("an expression here cannot assign; to compare, write ==")
    # A tail call would take away the frame that the value is read from.
    text = f"expression({', '.join(parameters)}) {{ var _value = ({expression}\n); return _value; }}"
    text = re.sub(rf"{_STRINGS[lang]}|\$\w+|\bthis\b", _spell_as_name, text)
    try:
        script = compile_script(Source("<expression>", f"{'fun' if lang == 'lox' else 'fn'} {text}"), dialect=lang)
        return Program(script.walk()[1], lang, "stepping")
    except CompileError as error:
        raise Refusal(error.diagnostics[0].message) from None


def _spell_as_name(word: re.Match[str]) -> str:
    """A parameter cannot be called `this`, or `$n` as in WebAssembly."""
    return word[0] if word[0][-1] in "\"'" else "_" + word[0].removeprefix("$")
