"""The two spellings of the language. A construct that a dialect has no token for does not exist in it."""

from sys import intern
from typing import Final, final

ASCII: Final = 128


@final
class Dialect:
    def __init__(self, *, extended: bool, keywords: str, operators: str, hints: dict[str, str]) -> None:
        self.extended = extended  # MiniLang's additions that need no token of their own, such as escapes
        # A keyword is its own kind of token, unless it is written `word:kind`.
        self.keywords = {word.partition(":")[0]: intern(word.rpartition(":")[2]) for word in keywords.split()}
        self.operators: list[list[str]] = [[] for _ in range(ASCII)]  # by their first character, longest first
        for operator in sorted(operators.split(), key=len, reverse=True):
            self.operators[ord(operator[0])].append(intern(operator))
        self.hints = hints  # what to write in place of another language's spelling


_COMMON_KEYWORDS: Final = "class else false for if nil print return super this true var while"
_COMMON_OPERATORS: Final = "+ - * / = ! < > == != <= >= ( ) { } , . ;"

MINILANG: Final = Dialect(
    extended=True,
    keywords=f"{_COMMON_KEYWORDS} break catch continue fn import in let throw try",
    operators=f"{_COMMON_OPERATORS} % += -= *= /= %= [ ] : ? && || ?. ?? ??= ** **= => ... "
    "& | ^ ~ << >> &= |= ^= <<= >>=",
    hints={
        **dict.fromkeys(["fun", "def", "func", "function"], "a function starts with 'fn'"),
        "and": "write '&&'",
        "or": "write '||'",
        **dict.fromkeys(["elif", "elseif"], "write 'else if'"),
        "not": "write '!'",
        "const": "write 'let'",
        "local": "write 'var' or 'let'",
        "new": "call the class to make an instance",
        "extends": "write '<' before the base class",
        "of": "write 'in'",
        "++": "write '+= 1'",
        "--": "write '-= 1'",
        "===": "write '=='",
        "!==": "write '!='",
        "->": "write '=>'",
        "lambda": "a function value is written 'x => x * 2'",
        "await": "leave it out, since a call waits by itself",
        "`": 'strings are written in quotes, and take values as they are, as in "${x}"',
        "is": "write '=='",
    },
)

LOX: Final = Dialect(
    extended=False,
    keywords=f"{_COMMON_KEYWORDS} fun:fn and:&& or:||",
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
