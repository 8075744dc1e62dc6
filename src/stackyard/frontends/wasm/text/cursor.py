"""A place among the tokens, and the small pieces of grammar that modules and scripts share."""

from collections.abc import Callable, Sequence

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.bytecode.wasm_operators import SHAPES, Shape
from stackyard.bytecode.wasm_types import ValueType
from stackyard.frontends.wasm import features, limits
from stackyard.frontends.wasm.errors import Malformed, quoted
from stackyard.frontends.wasm.text import literals
from stackyard.frontends.wasm.text.lexer import tokenize

END = ""
"""The token at the end of the text."""


def is_index(token: str) -> bool:
    return token[:1] == "$" or token[:1].isdigit()


class Cursor:
    def __init__(self, tokens: list[str], offsets: Sequence[int], watch: Watch, position: int = 0) -> None:
        self.watch = watch
        self.tokens = tokens
        self.offsets = offsets
        self.position = position

    @classmethod
    def of(cls, text: str, watch: Watch) -> "Cursor":
        tokens, offsets = tokenize(text, watch)
        # Looking ahead needs no bounds check.
        tokens += [END] * 3
        offsets.extend([len(text.rstrip())] * 3)
        return cls(tokens, offsets, watch)

    def copy(self) -> "Cursor":
        return Cursor(self.tokens, self.offsets, self.watch, self.position)

    @property
    def offset(self) -> int:
        return self.offsets[self.position]

    def peek(self, ahead: int = 0) -> str:
        self.watch.work(UNCOMPILED_WORK)
        return self.tokens[self.position + ahead]

    def form(self) -> str | None:
        """The keyword of the parenthesised form that starts here, if one does."""
        self.watch.work(UNCOMPILED_WORK)
        return self.tokens[self.position + 1] if self.tokens[self.position] == "(" else None

    def accept(self, token: str) -> bool:
        found = self.tokens[self.position] == token
        self.position += found
        return found

    def enter(self, keyword: str) -> bool:
        """Step into `(keyword`, if that is next."""
        found = self.form() == keyword
        self.position += 2 * found
        return found

    def open(self, keyword: str) -> None:
        if not self.enter(keyword):
            raise self.expected(f"'({keyword}'")

    def close(self) -> None:
        if not self.accept(")"):
            raise self.expected("')'")

    def skip_form(self) -> None:
        """Step over the form that starts here."""
        tokens, depth = self.tokens, 0
        for position in range(self.position, len(tokens)):
            token = tokens[position]
            if token == "(":
                depth += 1
            elif token == ")" and not (depth := depth - 1):
                self.position = position + 1
                return
        raise Malformed(self.offset, "this '(' is never closed")

    def expected(self, what: str) -> Malformed:
        is_form = self.peek() == "(" and self.peek(1)[:1] not in ("(", ")", END)
        word = self.peek(is_form)
        if feature := features.by_keyword(word):
            return features.unknown(self.offset, quoted(word), feature)
        found = "the end of the text" if word == END else quoted("(" + word if is_form else word)
        return Malformed(self.offset, f"expected {what}, found {found}")

    def identifier(self) -> str | None:
        """The `$name` here, if there is one."""
        token = self.tokens[self.position]
        if token[:1] != "$" or token == "$":
            return None
        self.position += 1
        return token

    def number(self, parse: Callable[[str, int], int], bits: int, what: str, skip: int = 0) -> int:
        token = self.tokens[self.position]
        limits.NUMBER_LENGTH.check(len(token), self.offsets[self.position])
        try:
            value = parse(token[skip:], bits)
        except literals.OutOfRange:
            raise Malformed(self.offset, f"{quoted(token)} is out of range for {what}") from None
        except ValueError:
            raise self.expected(what) from None
        self.position += 1
        return value

    def unsigned(self, what: str, bits: int = 32) -> int:
        return self.number(literals.unsigned, bits, what)

    def scalar(self, type: ValueType, bits: int) -> int:
        """The bits of a constant, or of a lane, which may be narrower than its type."""
        letter = type.name[0]
        return self.number(literals.integer if letter == "i" else literals.floating, bits, f"an {letter}{bits} value")

    def shape(self) -> Shape:
        if (shape := SHAPES.get(self.peek())) is None:
            raise self.expected("a shape such as i32x4")
        self.position += 1
        return shape

    def string(self) -> bytes:
        if self.peek()[:1] != '"':
            raise self.expected("a string")
        try:
            content = literals.string(self.peek())
        except ValueError as error:
            raise Malformed(self.offset, f"this string has an unknown escape, {error!s:.20}") from None
        self.position += 1
        return content

    def strings(self) -> bytes:
        """Any number of strings, joined."""
        pieces = []
        while self.peek()[:1] == '"':
            pieces.append(self.string())
        return b"".join(pieces)

    def name(self) -> str:
        offset = self.offset
        try:
            return self.string().decode()
        except UnicodeDecodeError:
            raise Malformed(offset, "a name is not valid UTF-8") from None
