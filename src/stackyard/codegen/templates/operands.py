"""What running its handlers shows about a template, and which registers LLVM is told to use for it."""

from typing import NamedTuple

from stackyard.codegen.templates.terms import Form, Trait
from stackyard.runtime.hints import Hint

Input = tuple[int, int]
"""A part, and which of its inputs."""
Forms = dict[int, int]
"""Of the last part's outputs, by index."""


class Variant(NamedTuple):
    hint: int = Hint.ANYTHING
    is_full: bool = False
    inputs: tuple[tuple[Input, int], ...] = ()
    """Those that are in registers, each with its form."""
    outputs: tuple[tuple[int, int], ...] | None = None
    """Likewise. If there is no list, they go to their slots."""
    literal: int = Form.NUMBER
    """The form of its NUMBER."""
    fixed_count: int | None = None
    """Its COUNT, where that is fixed."""
    knows_shape: bool = False


class Findings:
    def __init__(self) -> None:
        self.traits = Trait.IS_PURE
        self.hints: set[int] = set()
        self.going_on: list[Forms] = []  # for each way to the next instruction
        self.jumping: list[Forms] = []
        self.has_rare_paths = self.repeats = self.may_give_number = self.gives_an_input = False


class Written(NamedTuple):
    """A template whose IR is in the module. Its operands so far are its inputs, and then the outputs that are new."""

    name: str
    traits: int = 0
    forms: tuple[int, ...] = ()
    """By operand."""
    homes: tuple[int, ...] = ()
    """By operand: its register in the IR."""
    input_count: int = 0
    outputs: tuple[tuple[int, int, int], ...] = ()
    """The index, the form and the operand of each."""
    may_tie: bool = False
    """Whether an output may be made to share a register with an input."""
