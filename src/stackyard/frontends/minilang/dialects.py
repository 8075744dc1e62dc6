"""The spellings of the language. A construct that a dialect has no token for does not exist in it."""

from sys import intern
from typing import Final, final

ASCII: Final = 128
_LONGEST_PHRASE: Final = 40  # characters, with any blanks between its words


@final
class Dialect:
    def __init__(
        self, *, extended: bool, keywords: str, operators: str, hints: dict[str, str], is_expression: bool = False
    ) -> None:
        self.is_expression = is_expression  # it has names in backticks, and no assignments or blocks
        self.extended = extended  # MiniLang's additions that need no token of their own, such as escapes
        # A keyword is its own kind of token, unless it is written `word:kind`.
        self.keywords = {word.partition(":")[0]: intern(word.rpartition(":")[2]) for word in keywords.split()}
        self.operators: list[list[str]] = [[] for _ in range(ASCII)]  # by their first character, longest first
        for operator in sorted(operators.split(), key=len, reverse=True):
            self.operators[ord(operator[0])].append(intern(operator))
        self.hints = hints  # what to write in place of another language's spelling

    def foreign_spelling(self, text: str, start: int, end: int) -> str:
        """The longest in `hints` that starts with that piece of the text, which is one of them itself."""
        first = text[start:end]
        if first not in self.hints:
            return ""
        words = " ".join(text[start : start + _LONGEST_PHRASE].split()) + " "
        longest = first
        for spelling in self.hints:
            if len(spelling) > len(longest) and spelling.startswith(first + " ") and words.startswith(spelling):
                after = words[len(spelling)]
                longest = longest if after.isalnum() or after == "_" else spelling
        return longest


class Shape:
    """Of a statement, for those who see only its tokens."""

    PLAIN: Final = 0
    DECLARATION: Final = 1  # which cannot be a body by itself
    HEADED: Final = 2  # something in round brackets, and then a body


STATEMENTS: Final[dict[str, int]] = {
    **dict.fromkeys(["break", "continue", "print", "return", "throw", "try"], Shape.PLAIN),
    **dict.fromkeys(["class", "fn", "import", "let", "var"], Shape.DECLARATION),
    **dict.fromkeys(["for", "if", "while"], Shape.HEADED),
}
"""MiniLang's, by keyword. The lexer, the parser, the formatter and the language server all read this."""
_COMMON_KEYWORDS: Final = "else false nil super this true"
_COMMON_OPERATORS: Final = "+ - * / = ! < > == != <= >= ( ) { } , . ;"
_OPERATORS: Final = (
    f"{_COMMON_OPERATORS} % += -= *= /= %= [ ] : ? && || ?. ?? ??= ** **= => ... & | ^ ~ << >> &= |= ^= <<= >>="
)
_HINTS_IN_EXPRESSIONS: Final = {
    "and": "write '&&'",
    "or": "write '||'",
    "not": "write '!', with brackets round what it denies, as in '!(a == b)'",
    "===": "write '=='",
    "!==": "write '!='",
    "->": "write '=>'",
    "lambda": "a function value is written 'x => x * 2'",
    "await": "leave it out, since a call waits by itself",
    "is": "write '=='",
    "is not": "write '!='",
    **dict.fromkeys(["is None", "is null"], "write '== nil'"),
    **dict.fromkeys(["is not None", "is not null"], "write '!= nil'"),
}
_HINTS_FOR_SQL: Final = {
    **{words: hint for words, hint in _HINTS_IN_EXPRESSIONS.items() if words.split()[0] in ("and", "or", "not", "is")},
    "like": "write 'contains(text, part)' or 'matches(text, pattern)', neither of which takes '%' for any text",
    "not like": "write '!contains(text, part)' or '!matches(text, pattern)', neither of which takes '%' for any text",
    "between": "write 'low <= x && x <= high'",
    "not between": "write '(x < low || x > high)'",
}

MINILANG: Final = Dialect(
    extended=True,
    keywords=f"{_COMMON_KEYWORDS} catch in {' '.join(STATEMENTS)}",
    operators=_OPERATORS,
    hints={
        **_HINTS_IN_EXPRESSIONS,
        **dict.fromkeys(["fun", "def", "func", "function"], "a function starts with 'fn'"),
        **dict.fromkeys(["elif", "elseif"], "write 'else if'"),
        "const": "write 'let'",
        "local": "write 'var' or 'let'",
        "new": "call the class to make an instance",
        "extends": "write '<' before the base class",
        "of": "write 'in'",
        "++": "write '+= 1' after the variable, in a statement of its own",
        "--": "write '-= 1' after the variable, in a statement of its own",
        "`": 'strings are written in quotes, and take values as they are, as in "${x}"',
    },
)

EXPRESSION: Final = Dialect(
    extended=True,
    is_expression=True,
    keywords="false in nil true",  # so that a column can be named `class`
    operators=_OPERATORS,
    hints={
        **_HINTS_IN_EXPRESSIONS,
        **_HINTS_FOR_SQL,
        **{words.upper(): hint for words, hint in _HINTS_FOR_SQL.items()},
        **dict.fromkeys(["fn", "function"], _HINTS_IN_EXPRESSIONS["lambda"]),
        **dict.fromkeys(["if", "IF", "CASE"], "a choice is written 'condition ? a : b'"),
        **dict.fromkeys(["print", "import", "return", "throw", "let", "var"], "an expression only gives a value"),
        "for": "write 'xs.map(x => ...)' or 'xs.filter(x => ...)'",
        "IN": "write 'in'",
        "NOT IN": "write 'not in'",
        "$": "write an amount as a plain number, and a name such as `cost $` in backticks",
        "<>": "write '!='",
        "≠": "write '!='",
        "≤": "write '<='",
        "≥": "write '>='",
        "×": "write '*'",
        "÷": "write '/'",
        "−": "write '-'",
    },
)

LOX: Final = Dialect(
    extended=False,
    keywords=f"{_COMMON_KEYWORDS} class for if print return var while fun:fn and:&& or:||",
    operators=_COMMON_OPERATORS,
    hints={
        **dict.fromkeys(["fn", "def", "func", "function"], "a function starts with 'fun'"),
        **dict.fromkeys(["let", "const"], "write 'var'"),
        "&": "write 'and'",
        "|": "write 'or'",
        "/*": "a comment starts with '//'",
    },
)

DIALECTS: Final = {"minilang": MINILANG, "lox": LOX}
