"""Splits an assembly listing into functions, labels and statements. `assembler` gives them meaning."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from stackyard.base.source import ESCAPES, Source
from stackyard.base.wording import quote
from stackyard.bytecode.chunk import SCRIPT_NAME

MOST_PARAMETERS = 256
"""The 255 arguments that a script can pass, and `this`."""

# Commas and parentheses are only there for the eye.
_TOKEN = re.compile(
    r"""(?:[^\S\n]|[,()])+ | (?:[;\#]|//).* | (?P<newline>\n|\Z) | (?P<string>"(?:[^"\\\n]|\\.)*+")
    | (?P<word>[\w<>.$+-]++)(?P<label>[^\S\n]*:)? | (?P<other>.)""",
    re.VERBOSE,
)
_ESCAPE = re.compile(r"\\(?:u\{([0-9a-fA-F]{1,6})\}|(.))")


class Word(NamedTuple):
    text: str
    """Of a string, its value."""
    at: int
    is_string: bool = False

    def __str__(self) -> str:
        return quote(self.text, '"' if self.is_string else "'")

    @property
    def is_name(self) -> bool:
        return not self.is_string and not self.text.lstrip("+-")[:1].isdecimal()


@dataclass(eq=False)
class Function:
    title: Word
    is_method: bool = False
    parameters: dict[str, int] = field(default_factory=dict)
    """The slot of each."""
    optional: int = 0
    captures: dict[str, int] = field(default_factory=dict)
    statements: list[list[Word]] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)
    """The index of the statement that each stands before."""
    last_place: int = 0
    """The source offset of the last statement or label."""

    @property
    def name(self) -> str:
        """A title such as `init.2` tells apart functions that have the same name."""
        name, _, number = self.title.text.rpartition(".")
        return name if name and number.isdecimal() else self.title.text


def read_listing(source: Source) -> tuple[Function, dict[str, Function]]:
    """The script, and every other function by its title."""
    return _Reader(source).read()


class _Reader:
    def __init__(self, source: Source) -> None:
        self.error, self.text = source.error, source.text or ""
        self.open = [Function(Word(SCRIPT_NAME, 0))]
        self.functions: dict[str, Function] = {}

    def read(self) -> tuple[Function, dict[str, Function]]:
        words: list[Word] = []
        for token in _TOKEN.finditer(self.text):
            match token.lastgroup:
                case "word":
                    words.append(Word(token[0], token.start()))
                case "string":
                    words.append(self.string(token[0], token.start()))
                case "label" if words:
                    raise self.error(token.start(), "a label goes at the start of a line; a jump names it with no ':'")
                case "label":
                    self.label(Word(token["word"], token.start()))
                case "other":
                    raise self.error(token.start(), _explain(token[0]))
                case "newline" if words:
                    self.line(words)
                    words = []
        if len(self.open) > 1:
            raise self.error(self.open[-1].title.at, f"the function {self.open[-1].title} has no .end")
        return self.open[0], self.functions

    def string(self, quoted: str, at: int) -> Word:
        def character(escape: re.Match[str]) -> str:
            if escape[2] in ESCAPES:
                return ESCAPES[escape[2]]
            if escape[1] and (code := int(escape[1], 16)) <= 0x10FFFF and not 0xD800 <= code <= 0xDFFF:
                return chr(code)
            known = "\\n \\t \\r \\\" \\\\ \\$ and a character's code point, as in \\u{1F600}"
            raise self.error(at + escape.start(), f"unknown escape '{escape[0]}': the escapes are {known}")

        return Word(_ESCAPE.sub(character, quoted)[1:-1], at, is_string=True)

    def label(self, word: Word) -> None:
        function = self.open[-1]
        self.declare(function.labels, word, "label", len(function.statements))
        function.last_place = word.at

    def declare(self, names: dict[str, int], word: Word, what: str, number: int) -> None:
        if not word.is_name:
            raise self.error(word.at, f"the name of a {what} is a word that starts with a letter, and {word} is not")
        if word.text in names:
            raise self.error(word.at, f"this function already has a {what} called {word}")
        names[word.text] = number

    def line(self, words: list[Word]) -> None:
        function, (first, *rest) = self.open[-1], words
        directive = first.text.lower()
        if first.is_string or not directive.startswith("."):
            function.statements.append(words)
            function.last_place = first.at
        elif directive in (".function", ".method"):
            self.start_function(first, rest)
        elif directive not in (".captures", ".optional", ".end"):
            known = ".function, .method, .captures, .optional and .end"
            raise self.error(first.at, f"unknown directive {first}: there are {known}")
        elif len(self.open) == 1:
            raise self.error(first.at, f"{directive} belongs after a .function or a .method")
        elif directive == ".captures":
            for word in rest:
                self.declare(function.captures, word, "captured value", len(function.captures))
        elif directive == ".optional":
            if [word.text for word in rest] != list(function.parameters)[function.is_method :][-len(rest) :]:
                raise self.error(first.at, ".optional names the function's last parameters, in order")
            function.optional = len(rest)
        elif rest:
            raise self.error(rest[0].at, f"unexpected {rest[0]} after .end")
        else:
            self.open.pop()

    def start_function(self, directive: Word, words: list[Word]) -> None:
        if not words or not words[0].is_name:
            raise self.error(directive.at, f"expected a name, as in `{directive.text} area(width, height)`")
        title, *parameters = words
        function = Function(title, is_method=directive.text.lower() == ".method")
        if self.functions.setdefault(title.text, function) is not function:
            raise self.error(title.at, f"there is already a function {title}; tell them apart by a suffix such as .2")
        if function.is_method and not parameters:
            raise self.error(title.at, "a method needs a first parameter, for `this`")
        if len(parameters) > MOST_PARAMETERS:
            raise self.error(parameters[MOST_PARAMETERS].at, f"too many parameters: the limit is {MOST_PARAMETERS}")
        for slot, word in enumerate(parameters, 1):
            self.declare(function.parameters, word, "parameter", slot)
        self.open.append(function)


def _explain(character: str) -> str:
    if character == '"':
        return "unterminated string: close it on the same line, and write \\n for a line break"
    if character in "'`“”„‘’":
        return f'unexpected {character}: strings are written in plain double quotes (")'
    return f"unexpected character '{character}' (U+{ord(character):04X})"
