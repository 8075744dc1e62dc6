"""Turns text into tokens, one at a time, so that a hopeless source is refused before it has all been read."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import doubled, filled
from stackyard.base.source import ESCAPES
from stackyard.base.watch import Watch
from stackyard.frontends.minilang import limits
from stackyard.frontends.minilang.characters import (
    continues_name,
    explain_character,
    explain_escape,
    is_blank,
    is_digit,
    is_word,
    starts_name,
)
from stackyard.frontends.minilang.dialects import ASCII, Dialect
from stackyard.frontends.minilang.faults import Faults

BYTES_FOR_A_TOKEN: Final = 512
"""About what compiling and loading take at their peak."""
_LONGEST_MISQUOTED: Final = 80  # how far to look for the other end of a 'string', so that it is one fault and not two
_MOST_ROOM: Final = 48  # for tokens, at first
_PLAIN_BRACE: Final = -1
_END: Final = -1  # in place of a character


@final
@mypyc_attr(acyclic=True)
class Lexer:
    """A token is an index into `kinds`, `texts`, `starts` and `ends`. Token 0 stands before the text.

    An operator or a keyword is its own kind. The others are `name`, `number`, `string`, `end`, `error` (whose text is
    the message), and the pieces of `"head${a}middle${b}tail"`: `head`, `middle` and `tail`. A string's text is its
    value.
    """

    def __init__(self, text: str, dialect: Dialect, faults: Faults, watch: Watch) -> None:
        self.text = text
        self._length: i64 = len(text)
        self.count: i64 = 1
        room = min(self._length // 3 + 4, _MOST_ROOM)
        self.kinds = [""] * room
        self.texts = self.kinds.copy()
        self.starts = filled(room, 0)
        self.ends = filled(room, 0)
        self._dialect = dialect
        self._faults = faults
        self._watch = watch
        self._braces: list[int] = []  # each open `{`; for a `${`, the offset of its string's opening quote
        self._position: i64 = 0
        check_text(text, faults)
        if self._at(0) == ord("#") and self._at(1) == ord("!"):
            self._position = self._end_of_line(0)

    def scan(self) -> None:
        """Add the next token, which is `end` for ever once the text has run out."""
        at = self._skip_blanks(self._position)
        character = self._at(at)
        if character == _END:
            self._add("end", "", at, at)
        elif is_digit(character):
            end = self._end_of_number(at)
            self._add("number", self.text[at:end], at, end)
        elif starts_name(character) and (character < ASCII or self._dialect.extended):
            self._name(at)
        elif self._is_quote(character):
            self._string(at)
        elif character == ord("`") and self._dialect.is_expression:
            self._quoted_name(at)
        elif not self._operator(at, character):
            self._stray(at, self.text[at])

    def _at(self, index: i64) -> i64:
        if index < self._length:
            return ord(self.text[index])
        return _END

    def _is_quote(self, character: i64) -> bool:
        return character == ord('"') or (character == ord("'") and self._dialect.extended)

    def _add(self, kind: str, text: str, start: i64, end: i64) -> None:
        self._watch.keep(BYTES_FOR_A_TOKEN)
        self._watch.work((end - self._position) >> 2)
        token = self.count
        if token == len(self.starts):
            self.kinds, self.texts = self.kinds * 2, self.texts * 2
            self.starts, self.ends = doubled(self.starts), doubled(self.ends)
        self._set(token, kind, text, start, end)
        self.count += 1
        self._position = end

    def _set(self, token: i64, kind: str, text: str, start: i64, end: i64) -> None:
        self.kinds[token], self.texts[token], self.starts[token], self.ends[token] = kind, text, start, end

    def forget_before(self, first: i64) -> None:
        """That token becomes token 0."""
        for token in range(first, self.count):
            self._set(token - first, self.kinds[token], self.texts[token], self.starts[token], self.ends[token])
        self.count -= first

    # ---- Between tokens

    def _skip_blanks(self, at: i64) -> i64:
        while True:
            character = self._at(at)
            if is_blank(character):
                at += 1
            elif character == ord("/") and self._at(at + 1) == ord("/"):
                at = self._end_of_line(at)
            elif character == ord("/") and self._at(at + 1) == ord("*") and self._dialect.extended:
                at = self._end_of_comment(at)
            else:
                return at

    def _end_of_line(self, at: i64) -> i64:
        end = self.text.find("\n", at)
        return end if end >= 0 else len(self.text)

    def _end_of_comment(self, at: i64) -> i64:
        end = self.text.find("*/", at + 2)
        if end < 0:
            self._faults.stop(at, "unterminated comment: this '/*' has no '*/'")
        return end + 2

    # ---- Names, numbers and operators

    def _name(self, at: i64) -> None:
        end = at + 1
        while continues_name(character := self._at(end)) and (character < ASCII or self._dialect.extended):
            end += 1
        word = self._checked_name(at, self.text[at:end])
        if not (self._is_quote(character) and self._dialect.extended and word in ("r", "f")):
            self._add(self._dialect.keywords.get(word, "name"), word, at, end)
        elif word == "r":
            self._raw_string(at)
        else:
            self._add("error", "unexpected 'f': leave it out, and write each value as in \"${x}\"", at, end)

    def _quoted_name(self, at: i64) -> None:
        """Inside it, two backticks stand for one."""
        end: i64 = self.text.find("`", at + 1)
        while end >= 0 and self._at(end + 1) == ord("`"):
            end = self.text.find("`", end + 2)
        if end < 0:
            self._add("error", "unterminated name: the closing backtick is missing", at, self._length)
        else:
            self._add("name", self._checked_name(at, self.text[at + 1 : end].replace("``", "`")), at, end + 1)

    def _checked_name(self, at: i64, name: str) -> str:
        if len(name) > limits.NAME:
            self._faults.add(at, f"this name is too long: the limit is {limits.NAME:,} characters")
        return name

    def _end_of_number(self, at: i64) -> i64:
        """In MiniLang it takes in any letters that follow, so that `12px` is one malformed number."""
        if self._dialect.extended and self._at(at) == ord("0") and self._at(at + 1) in (ord("x"), ord("X")):
            return self._end_of_word(at)
        end = self._end_of_digits(at)
        if self._at(end) == ord(".") and is_digit(self._at(end + 1)):
            end = self._end_of_digits(end + 1)
        if not self._dialect.extended:
            return end
        has_sign = self._at(end) in (ord("e"), ord("E")) and self._at(end + 1) in (ord("+"), ord("-"))
        return self._end_of_word(end + 2 if has_sign and is_digit(self._at(end + 2)) else end)

    def _end_of_digits(self, at: i64) -> i64:
        while is_digit(self._at(at)) or (self._at(at) == ord("_") and self._dialect.extended):
            at += 1
        return at

    def _end_of_word(self, at: i64) -> i64:
        while is_word(self._at(at)):
            at += 1
        return at

    def _operator(self, at: i64, character: i64) -> bool:
        if character == ord("{"):
            self._braces.append(_PLAIN_BRACE)
        elif character == ord("}") and self._braces and (quote := self._braces.pop()) != _PLAIN_BRACE:
            self._string_piece(at, quote)
            return True
        if character < ASCII:
            operators = self._dialect.operators[character]
            is_alone = len(operators) > 1 and is_blank(self._at(at + 1))
            for index in range(len(operators) - 1 if is_alone else 0, len(operators)):
                if self._continues_as(operator := operators[index], at):
                    self._add(operator, operator, at, at + len(operator))
                    return True
        return False

    def _continues_as(self, operator: str, at: i64) -> bool:
        index: i64 = 1
        while index < len(operator) and self._at(at + index) == ord(operator[index]):
            index += 1
        return index == len(operator)

    def _stray(self, at: i64, character: str) -> None:
        end = at + 1
        if character == "#":
            end = self._end_of_line(at)
        elif character in "'`":
            end = max(end, i64(self.text.find(character, end, end + _LONGEST_MISQUOTED) + 1))
        self._add("error", explain_character(character, self._dialect.hints), at, end)

    # ---- Strings

    def _string(self, quote: i64) -> None:
        if self._dialect.extended:
            self._string_piece(quote, quote)
        elif (end := self.text.find('"', quote + 1)) < 0:
            self._unterminated(quote, len(self.text))
        else:
            self._add("string", self.text[quote + 1 : end], quote, end + 1)

    def _raw_string(self, at: i64) -> None:
        closer, end = self._at(at + 1), at + 2
        while (character := self._at(end)) != closer:
            if character == _END or character == ord("\n"):
                return self._unterminated(at, end)
            end += 1
        self._add("string", self.text[at + 2 : end], at, end + 1)

    def _string_piece(self, at: i64, quote: i64) -> None:
        """Read from the opening quote, or from the `}` of an interpolation, up to the closing quote or a `${`."""
        parts: list[str] = []
        start = end = at + 1
        closer = self._at(quote)
        while (character := self._at(end)) != closer and not (character == ord("$") and self._at(end + 1) == ord("{")):
            if character == _END or character == ord("\n"):
                return self._unterminated(quote, end)
            if character == ord("\\") and self._at(end + 1) not in (_END, ord("\n")):
                parts.append(self.text[start:end])
                start = self._end_of_escape(end)
                parts.append(self._unescape(end, start))
                end = start
            else:
                end += 1
        value = "".join(parts) + self.text[start:end] if parts else self.text[start:end]
        if character == closer:
            self._add("string" if at == quote else "tail", value, at, end + 1)
        else:
            self._braces.append(quote)
            self._add("head" if at == quote else "middle", value, at, end + 2)

    def _end_of_escape(self, at: i64) -> i64:
        if self._at(at + 1) == ord("u") and self._at(at + 2) == ord("{"):
            end = self._end_of_word(at + 3)
            if self._at(end) == ord("}"):
                return end + 1
        return at + 2

    def _unescape(self, at: i64, end: i64) -> str:
        self._watch.work(8)
        escape = self.text[at:end]
        if escape[1:] in ESCAPES:
            return ESCAPES[escape[1:]]
        if problem := explain_escape(escape):
            self._faults.add(at, problem)
            return ""
        return chr(int(escape[3:-1], 16))

    def _unterminated(self, quote: i64, end: i64) -> None:
        if self._braces and self._braces[-1] != _PLAIN_BRACE:
            self._braces.pop()
            message = "unterminated string: is the '}' of a '${' missing before this quote?"
        elif self._at(end) == ord("\n"):
            message = "unterminated string: close it on the same line, and write \\n for a line break"
        else:
            message = "unterminated string: the closing quote is missing"
        self._add("error", message, quote, end)


def check_text(text: str, faults: Faults) -> None:
    if len(text) > limits.SOURCE:
        faults.stop(0, f"the source is too large: {len(text):,} characters; the limit is {limits.SOURCE:,}")
    if text.isascii():
        return
    try:
        text.encode("utf-8")
    except UnicodeEncodeError as error:
        faults.stop(error.start, f"U+{ord(text[error.start]):X} is a lone surrogate, not a character")
