"""Turns text into tokens, one at a time, so that a hopeless source is refused before it has all been read."""

import re
from collections.abc import Iterator

from stackyard.base.source import ESCAPES
from stackyard.frontends.minilang import limits
from stackyard.frontends.minilang.dialects import Dialect
from stackyard.frontends.minilang.faults import Faults

Token = tuple[str, str, int, int]
"""The kind, the text, and the offsets of the start and the end.

An operator or a keyword is its own kind. The others are `name`, `number`, `string`, `end`, `error` (whose text is the
message), and the pieces of `"head${a}middle${b}tail"`: `head`, `middle` and `tail`. A string's text is its value.
"""

_STRING_STOP = r'["\n]|\$\{|\\(?:u\{\w*\}|.)'
_LONGEST_MISQUOTED = 80  # how far to look for the other end of a 'string', so that it is one fault and not two
_TYPOGRAPHIC_QUOTES = "“”„‟‘’‚‛«»″＂"


class Lexer:
    def __init__(self, text: str, dialect: Dialect, faults: Faults) -> None:
        self._text = text
        self._dialect = dialect
        self._faults = faults
        self._braces: list[int | None] = []  # each open `{`; for a `${`, the offset of its string's opening quote

    def tokens(self) -> Iterator[Token]:
        """Every token, and then `end` for ever."""
        self._check_text()
        text, keywords, braces = self._text, self._dialect.keywords, self._braces
        match = re.compile(self._dialect.pattern).match
        end = self._end_of_line(0) if text.startswith("#!") else 0
        while found := match(text, end):
            sort = found.lastgroup or ""
            at, end = found.span(sort)
            word = text[at:end]
            if sort == "name":
                if end - at > limits.NAME:
                    self._faults.add(at, f"this name is too long: the limit is {limits.NAME:,} characters")
                yield keywords.get(word, sort), word, at, end
            elif sort == "number":
                yield sort, word, at, end
            elif sort == "operator":
                if word == "{":
                    braces.append(None)
                elif word == "}" and braces and (quote := braces.pop()) is not None:
                    yield (token := self._string_piece(at, quote))
                    end = token[3]
                    continue
                yield word, word, at, end
            elif sort == "other":
                yield (token := self._other(word, at))
                end = token[3]
            elif word == "/*":
                end = self._end_of_comment(at)

    def _check_text(self) -> None:
        text = self._text
        if len(text) > limits.SOURCE:
            self._faults.stop(0, f"the source is too large: {len(text):,} characters; the limit is {limits.SOURCE:,}")
        try:
            text.encode()
        except UnicodeEncodeError as error:
            self._faults.stop(error.start, f"U+{ord(text[error.start]):X} is a lone surrogate, not a character")

    def _end_of_line(self, at: int) -> int:
        end = self._text.find("\n", at)
        return end if end >= 0 else len(self._text)

    def _end_of_comment(self, at: int) -> int:
        end = self._text.find("*/", at + 2)
        if end < 0:
            self._faults.stop(at, "unterminated comment: this '/*' has no '*/'")
        return end + 2

    def _other(self, character: str, at: int) -> Token:
        if not character:
            return "end", "", at, at
        if character == '"':
            return self._string_piece(at, at) if self._dialect.extended else self._raw_string(at)
        if character == "#":
            return "error", "unexpected character '#': a comment starts with '//'", at, self._end_of_line(at)
        end = at + 1
        if character in "'`":
            end = max(end, self._text.find(character, end, end + _LONGEST_MISQUOTED) + 1)
        return "error", self._explain_character(character), at, end

    def _explain_character(self, character: str) -> str:
        from unicodedata import name

        if character in _TYPOGRAPHIC_QUOTES:
            return f'{character} is a typographic quote: strings are written in plain double quotes (")'
        if character in "'`":
            return f'unexpected character {character}: strings are written in double quotes (")'
        code = f"U+{ord(character):04X} {name(character, '').lower()}".rstrip()
        if character in "\xa0\u2007\u202f":
            return f"unexpected non-breaking space ({code}): replace it with a plain space"
        if not character.isprintable():
            return f"unexpected invisible character ({code}): delete it"
        if not character.isascii():
            return f"unexpected character '{character}' ({code})"
        hint = self._dialect.hints.get(character)
        return f"unexpected character '{character}'" + (f": {hint}" if hint else "")

    def _raw_string(self, quote: int) -> Token:
        end = self._text.find('"', quote + 1)
        if end < 0:
            return self._unterminated(quote, len(self._text))
        return "string", self._text[quote + 1 : end], quote, end + 1

    def _string_piece(self, at: int, quote: int) -> Token:
        """Read from the opening quote, or from the `}` of an interpolation, up to the closing quote or a `${`."""
        text, parts, end = self._text, [], at + 1
        for stop in re.compile(_STRING_STOP).finditer(text, end):
            parts.append(text[end : stop.start()])
            end = stop.end()
            match stop[0]:
                case '"':
                    return "string" if at == quote else "tail", "".join(parts), at, end
                case "${":
                    self._braces.append(quote)
                    return "head" if at == quote else "middle", "".join(parts), at, end
                case "\n":
                    return self._unterminated(quote, stop.start())
                case escape:
                    parts.append(ESCAPES.get(escape[1:]) or self._code_point(escape, stop.start()))
        return self._unterminated(quote, len(text))

    def _unterminated(self, quote: int, end: int) -> Token:
        if self._braces and self._braces[-1] is not None:
            self._braces.pop()
            message = "unterminated string: is the '}' of a '${' missing before this quote?"
        elif self._text[end : end + 1] == "\n":
            message = "unterminated string: close it on the same line, and write \\n for a line break"
        else:
            message = "unterminated string: the closing quote is missing"
        return "error", message, quote, end

    def _code_point(self, escape: str, at: int) -> str:
        if escape[1] != "u":
            problem = f"unknown escape '{escape}': the escapes are \\n \\t \\r \\\" \\\\ \\$ and \\u{{...}}"
        elif not re.fullmatch(r"\{[0-9a-fA-F]{1,6}\}", escape[2:]):
            problem = "a Unicode escape is one to six hex digits in braces, as in \\u{1F600}"
        elif (code := int(escape[3:-1], 16)) > 0x10FFFF:
            problem = f"{escape} is past the last code point, 10FFFF"
        elif 0xD800 <= code <= 0xDFFF:
            problem = f"{escape} is a lone surrogate, not a character: write the whole code point, as in \\u{{1F600}}"
        else:
            return chr(code)
        self._faults.add(at, problem)
        return ""
