"""Evaluates a MiniLang expression among the variables of a stopped frame."""

import re
from itertools import accumulate

from stackyard.base.errors import CompileError, Error, Halt
from stackyard.base.source import Source
from stackyard.embedding.program import Program
from stackyard.embedding.vm import VM
from stackyard.frontends.minilang import compile_script
from stackyard.frontends.minilang.dialects import MINILANG
from stackyard.tools.outline import is_return
from stackyard.tools.stepping import LiveFrame, Stepper

VALUE_WIDTH = 2000
_STRING = r"""(?:\br"[^"]*"|\br'[^']*'|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
_ASSIGNMENT = re.compile(r"(?:(?<![=!<>])|(?<=<<)|(?<=>>))=(?![=>])")


class Refusal(Exception):
    """A command cannot be carried out. The session goes on."""


class Expression:
    """It becomes a function in the guest's VM, which takes the variables that it mentions."""

    def __init__(self, text: str, vm: VM) -> None:
        code = re.sub(_STRING, "", text)
        if min(accumulate(((each == "(") - (each == ")") for each in code), initial=0)) < 0:
            raise Refusal("this expression has a ')' with no '('")
        if _ASSIGNMENT.search(code):
            raise Refusal("an expression here cannot assign; to compare, write ==")
        self.text, self._vm = text, vm
        self._names = set(re.findall(r"\$?\w+", text))
        self._functions: dict[tuple[str, ...], object] = {}
        self._function(())  # for its syntax errors

    def evaluate(self, frame: LiveFrame) -> str:
        bindings = {name: value for name, value in frame.bindings().items() if name in self._names}
        bindings = {name: value for name, value in bindings.items() if name == "this" or name not in MINILANG.keywords}
        shown: list[str] = []

        def observe(own: LiveFrame) -> None:
            if is_return(own.instruction):
                shown.extend(own.slots(own.size - 1, own.size, VALUE_WIDTH))

        stepper = Stepper(self._vm, observe)
        stepper.watch(1, set())
        try:
            stepper.call(self._function(tuple(bindings)), tuple(bindings.values()))
        except Error as error:
            raise Refusal(error.message if isinstance(error, Halt) else str(error)) from None
        return shown[0]

    def _function(self, names: tuple[str, ...]) -> object:
        if names not in self._functions:
            # A tail call would take away the frame that the value is read from.
            text = f"fn ({', '.join(names)}) {{ let _value = ({self.text}\n); return _value; }}"
            text = re.sub(rf"{_STRING}|\$\w+|\bthis\b", _spell_as_name, text)
            try:
                script = compile_script(Source("<expression>", f"({text});"))
                self._functions[names] = self._vm.run(Program(script, "minilang", "stepping"))
            except Error as error:
                raise Refusal(error.diagnostics[0].message if isinstance(error, CompileError) else str(error)) from None
        return self._functions[names]


def _spell_as_name(word: re.Match[str]) -> str:
    """A parameter cannot be called `this`, or `$n` as in WebAssembly."""
    return word[0] if word[0][-1] in "\"'" else "_" + word[0].removeprefix("$")
