"""Reads flat and folded instructions into one flat list. What is open is kept on a stack, so nothing recurses."""

import re
from enum import Enum, auto

from stackyard.bytecode.wasm_operators import OPERATOR_BY_NAME, Immediate, Operator
from stackyard.frontends.wasm import features
from stackyard.frontends.wasm.description import Instruction
from stackyard.frontends.wasm.errors import Malformed, quoted
from stackyard.frontends.wasm.text.cursor import END, Cursor
from stackyard.frontends.wasm.text.immediates import ImmediateReader, Labels
from stackyard.frontends.wasm.text.scope import Scope, Space

_IF, _ELSE, _END = (OPERATOR_BY_NAME[name] for name in ("if", "else", "end"))
_MISPLACED = {"type", "param", "result", "local", "import", "export", "then", "else", "end", "func"}


class _Inside(Enum):
    FLAT_BLOCK = auto()  # until `end`
    FLAT_THEN = auto()  # until `else` or `end`
    OPERANDS = auto()  # of a folded instruction
    FOLDED_BLOCK = auto()
    CONDITION = auto()  # of a folded `if`, until `(then`
    ARM = auto()  # `(then ...)` or `(else ...)`
    AFTER_THEN = auto()
    AFTER_ELSE = auto()


_FLAT = _Inside.FLAT_BLOCK, _Inside.FLAT_THEN
_FOLDED_ONLY = _Inside.OPERANDS, _Inside.CONDITION, _Inside.AFTER_THEN, _Inside.AFTER_ELSE


def read_instructions(cursor: Cursor, scope: Scope, locals: Space) -> list[Instruction]:
    """Read up to an unmatched `)` or the end of the text."""
    parser = _Parser(cursor, scope, locals)
    while parser.pending or cursor.peek() not in (")", END):
        parser.step()
    return parser.instructions


def read_folded_instruction(cursor: Cursor, scope: Scope, locals: Space) -> list[Instruction]:
    if cursor.peek() != "(":
        raise cursor.expected("an instruction in parentheses")
    parser = _Parser(cursor, scope, locals)
    parser.step()
    while parser.pending:
        parser.step()
    return parser.instructions


class _Parser:
    def __init__(self, cursor: Cursor, scope: Scope, locals: Space) -> None:
        self.instructions: list[Instruction] = []
        self.pending: list[tuple[_Inside, Instruction, str | None]] = []  # each with what opened it, and its label
        self._cursor = cursor
        self._labels = Labels()
        self._immediates = ImmediateReader(cursor, scope, locals, self._labels)

    def step(self) -> None:
        cursor = self._cursor
        token = cursor.peek()
        inside = self.pending[-1][0] if self.pending else None
        if token == ")" or token == END:
            self._close(token)
        elif inside is _Inside.CONDITION and cursor.enter("then"):
            _, opener, label = self.pending.pop()
            self._open_block(_Inside.AFTER_THEN, opener, label)
            self.pending.append((_Inside.ARM, opener, label))
        elif inside is _Inside.AFTER_THEN and cursor.form() == "else":
            self._switch_to_else(_Inside.AFTER_ELSE, cursor.offsets[cursor.position + 1])
            self.pending.append((_Inside.ARM, *self.pending[-1][1:]))
            cursor.open("else")
        elif inside is _Inside.AFTER_THEN or inside is _Inside.AFTER_ELSE:
            raise cursor.expected("'(else' or ')'" if inside is _Inside.AFTER_THEN else "')'")
        elif token == "(":
            cursor.position += 1
            self._instruction(is_folded=True)
        elif inside in _FOLDED_ONLY:
            raise cursor.expected("an operand in parentheses or ')'")
        elif token == "end" or token == "else":
            self._flat_delimiter(token, inside)
        else:
            self._instruction(is_folded=False)

    def _instruction(self, is_folded: bool) -> None:
        cursor = self._cursor
        offset, operator = cursor.offset, self._operator()
        if Immediate.BLOCK_TYPE not in operator.immediates:
            instruction = self._immediates.instruction(offset, operator)
            if is_folded and not cursor.accept(")"):
                self.pending.append((_Inside.OPERANDS, instruction, None))
            else:
                self.instructions.append(instruction)
            return
        label = cursor.identifier()
        opener = self._immediates.instruction(offset, operator)
        if not is_folded:
            self._open_block(_Inside.FLAT_THEN if operator is _IF else _Inside.FLAT_BLOCK, opener, label)
        elif operator is _IF:
            self.pending.append((_Inside.CONDITION, opener, label))
        else:
            self._open_block(_Inside.FOLDED_BLOCK, opener, label)

    def _operator(self) -> Operator:
        cursor = self._cursor
        word = cursor.peek()
        if word in _MISPLACED:
            raise Malformed(cursor.offset, f"{quoted(word)} is out of place here")
        if operator := OPERATOR_BY_NAME.get(word):
            cursor.position += 1
            return operator
        if features.by_keyword(word) or not word[:1].isalpha():
            raise cursor.expected("an instruction")
        raise Malformed(cursor.offset, f"unknown instruction {quoted(word)}{_suggestion(word)}")

    def _open_block(self, inside: _Inside, opener: Instruction, label: str | None) -> None:
        self.instructions.append(opener)
        self.pending.append((inside, opener, label))
        self._labels.push(label)

    def _switch_to_else(self, inside: _Inside, offset: int) -> None:
        self.pending[-1] = (inside, *self.pending[-1][1:])
        self.instructions.append(Instruction(offset, _ELSE))

    def _end_block(self, offset: int) -> None:
        self._labels.pop()
        self.instructions.append(Instruction(offset, _END))

    def _flat_delimiter(self, word: str, inside: _Inside | None) -> None:
        cursor = self._cursor
        offset = cursor.offset
        if inside is not _Inside.FLAT_THEN and (word == "else" or inside is not _Inside.FLAT_BLOCK):
            raise Malformed(offset, "else without an if" if word == "else" else "end without a block, loop or if")
        cursor.position += 1
        if (label := cursor.identifier()) and label != self.pending[-1][2]:
            raise Malformed(offset, f"mismatching label: this {word} does not belong to {quoted(label)}")
        if word == "else":
            self._switch_to_else(_Inside.FLAT_BLOCK, offset)
        else:
            self.pending.pop()
            self._end_block(offset)

    def _close(self, token: str) -> None:
        inside, opener, _ = self.pending.pop()
        if inside in _FLAT:
            raise Malformed(opener.offset, f"this {opener.operator} has no end")
        if token == END:
            raise Malformed(opener.offset, f"this '({opener.operator}' is never closed")
        if inside is _Inside.CONDITION:
            raise self._cursor.expected("'(then'")
        if inside is _Inside.OPERANDS:
            self.instructions.append(opener)
        elif inside is not _Inside.ARM:
            self._end_block(self._cursor.offset)
        self._cursor.position += 1


def _suggestion(word: str) -> str:
    from difflib import get_close_matches

    # Older tutorials write `get_local`, which no measure of likeness takes for `local.get`.
    renamed = re.sub(r"^(get|set|tee)_(local|global)$", r"\2.\1", word[:50])
    signed = f"{word}_s"
    matches = [signed] if signed in OPERATOR_BY_NAME else get_close_matches(renamed, OPERATOR_BY_NAME, 1, 0.75)
    return f"; did you mean '{matches[0]}'?" if matches else ""
