"""Reads flat and folded instructions into one flat list. What is open is kept on a stack, so nothing recurses."""

import re
from enum import Enum, auto

from stackyard.base.errors import Unavailable
from stackyard.base.loading import loading
from stackyard.bytecode.wasm_operators import OPERATOR_BY_NAME, Operator
from stackyard.frontends.wasm import features
from stackyard.frontends.wasm.description import Instruction
from stackyard.frontends.wasm.errors import Malformed, quoted
from stackyard.frontends.wasm.text.cursor import END, Cursor, is_index
from stackyard.frontends.wasm.text.immediates import ImmediateReader, Labels
from stackyard.frontends.wasm.text.scope import Scope, Space

_IF, _TRY, _END = (OPERATOR_BY_NAME[name] for name in ("if", "try", "end"))
_TRY_ARMS = ("catch", "catch_all", "delegate")
_MISPLACED = {"type", "param", "result", "local", "import", "export", "then", "else", "end", "func", "do", *_TRY_ARMS}


class _Inside(Enum):
    FLAT_BLOCK = auto()  # until `end`
    FLAT_THEN = auto()  # until `else` or `end`
    FLAT_TRY = auto()  # until `catch`, `catch_all`, `delegate` or `end`
    FLAT_CATCH = auto()  # likewise, but for `delegate`
    OPERANDS = auto()  # of a folded instruction
    FOLDED_BLOCK = auto()
    CONDITION = auto()  # of a folded `if`, until `(then`
    ARM = auto()  # `(then ...)`, `(else ...)`, `(do ...)` or `(catch ...)`
    AFTER_THEN = auto()
    AFTER_DO = auto()
    AFTER_CATCH = auto()
    AFTER_LAST_ARM = auto()


_FLAT = _Inside.FLAT_BLOCK, _Inside.FLAT_THEN, _Inside.FLAT_TRY, _Inside.FLAT_CATCH
_FOLDED_ONLY = _Inside.OPERANDS, _Inside.CONDITION
# Where each word that starts another arm of a block leads.
_ARMS: dict[_Inside | None, dict[str | None, _Inside]] = {
    _Inside.FLAT_THEN: {"else": _Inside.FLAT_BLOCK},
    _Inside.FLAT_TRY: {"catch": _Inside.FLAT_CATCH, "catch_all": _Inside.FLAT_BLOCK},
    _Inside.FLAT_CATCH: {"catch": _Inside.FLAT_CATCH, "catch_all": _Inside.FLAT_BLOCK},
    _Inside.AFTER_THEN: {"else": _Inside.AFTER_LAST_ARM},
    _Inside.AFTER_DO: {"catch": _Inside.AFTER_CATCH, "catch_all": _Inside.AFTER_LAST_ARM},
    _Inside.AFTER_CATCH: {"catch": _Inside.AFTER_CATCH, "catch_all": _Inside.AFTER_LAST_ARM},
    _Inside.AFTER_LAST_ARM: {},
}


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
        elif inside in _ARMS and inside not in _FLAT:
            self._folded_arm(inside)
        elif token == "(":
            cursor.position += 1
            self._instruction(is_folded=True)
        elif inside in _FOLDED_ONLY:
            raise cursor.expected("an operand in parentheses or ')'")
        elif token in ("end", "else", *_TRY_ARMS):
            self._flat_delimiter(token, inside)
        else:
            self._instruction(is_folded=False)

    def _instruction(self, is_folded: bool) -> None:
        cursor = self._cursor
        offset, operator = cursor.offset, self._operator()
        if not operator.opens_block:
            instruction = self._immediates.instruction(offset, operator)
            if is_folded and not cursor.accept(")"):
                self.pending.append((_Inside.OPERANDS, instruction, None))
            else:
                self.instructions.append(instruction)
            return
        label = cursor.identifier()
        opener = self._immediates.instruction(offset, operator)
        if not is_folded:
            inside = {_IF: _Inside.FLAT_THEN, _TRY: _Inside.FLAT_TRY}.get(operator, _Inside.FLAT_BLOCK)
            self._open_block(inside, opener, label)
        elif operator is _IF:
            self.pending.append((_Inside.CONDITION, opener, label))
        elif operator is _TRY:
            cursor.open("do")
            self._open_block(_Inside.AFTER_DO, opener, label)
            self.pending.append((_Inside.ARM, opener, label))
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

    def _start_arm(self, word: str, offset: int) -> None:
        inside, opener, label = self.pending[-1]
        self.pending[-1] = (_ARMS[inside][word], opener, label)
        self.instructions.append(self._immediates.instruction(offset, OPERATOR_BY_NAME[word]))

    def _folded_arm(self, inside: _Inside | None) -> None:
        cursor = self._cursor
        word, offset = cursor.form(), cursor.offsets[cursor.position + 1]
        if inside is _Inside.AFTER_DO and cursor.enter("delegate"):
            self._delegate(offset)
            cursor.close()
            cursor.close()
        elif word and word in _ARMS[inside]:
            cursor.open(word)
            self._start_arm(word, offset)
            self.pending.append((_Inside.ARM, *self.pending[-1][1:]))
        else:
            raise cursor.expected(" or ".join([*(f"'({each}'" for each in _ARMS[inside]), "')'"]))

    def _delegate(self, offset: int) -> None:
        """It ends the block, and its label is counted from outside that."""
        self.pending.pop()
        self._labels.pop()
        self.instructions.append(self._immediates.instruction(offset, OPERATOR_BY_NAME["delegate"]))

    def _end_block(self, offset: int) -> None:
        self._labels.pop()
        self.instructions.append(Instruction(offset, _END))

    def _flat_delimiter(self, word: str, inside: _Inside | None) -> None:
        cursor = self._cursor
        offset = cursor.offset
        if word == "delegate" and inside is _Inside.FLAT_TRY:
            cursor.position += 1
            return self._delegate(offset)
        if inside not in _FLAT or (word != "end" and word not in _ARMS.get(inside, ())):
            owner = {"else": "an if", "end": "a block, loop or if"}.get(word, "a try that is open to it")
            raise Malformed(offset, f"{word} without {owner}")
        cursor.position += 1
        may_have_label = word != "catch" or is_index(cursor.peek(1))
        if may_have_label and (label := cursor.identifier()) and label != self.pending[-1][2]:
            raise Malformed(offset, f"mismatching label: this {word} does not belong to {quoted(label)}")
        if word == "end":
            self.pending.pop()
            self._end_block(offset)
        else:
            self._start_arm(word, offset)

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
    try:
        with loading("hints"):
            from difflib import get_close_matches
    except Unavailable:
        return ""
    # Older tutorials write `get_local`, which no measure of likeness takes for `local.get`.
    renamed = re.sub(r"^(get|set|tee)_(local|global)$", r"\2.\1", word[:50])
    signed = f"{word}_s"
    matches = [signed] if signed in OPERATOR_BY_NAME else get_close_matches(renamed, OPERATOR_BY_NAME, 1, 0.75)
    return f"; did you mean '{matches[0]}'?" if matches else ""
