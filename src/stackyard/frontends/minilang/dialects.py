"""The two spellings of the language. A construct that a dialect has no token for does not exist in it."""

from collections.abc import Mapping


class Dialect:
    """`pattern` skips blanks and matches one token, in a group that is named for its sort."""

    def __init__(
        self, *, extended: bool, keywords: str, name: str, number: str, operator: str, hints: Mapping[str, str]
    ) -> None:
        self.extended = extended  # MiniLang's additions that need no token of their own, such as escapes
        # A keyword is its own kind of token, unless it is written `word:kind`.
        self.keywords = {word.partition(":")[0]: word.rpartition(":")[2] for word in keywords.split()}
        comment = r"//.*|/\*" if extended else "//.*"
        self.pattern = (
            rf"[ \t\n\r\f]*(?:(?P<name>{name})|(?P<comment>{comment})|(?P<operator>{operator})"
            rf"|(?P<number>{number})|(?P<other>.?))"
        )
        self.hints = hints  # what to write in place of another language's spelling


_COMMON_KEYWORDS = "class else false for if nil print return super this true var while"

MINILANG = Dialect(
    extended=True,
    keywords=f"{_COMMON_KEYWORDS} break catch continue fn import in let throw try",
    name=r"[^\W\d]\w*",
    number=r"0[xX]\w*|[0-9][0-9_]*(?:\.[0-9][0-9_]*)?(?:[eE][-+][0-9])?\w*",
    operator=r"[-+*/%=!<>]=?|[(){}\[\],.;:?]|&&|\|\|",
    hints={
        **dict.fromkeys(["fun", "def", "func", "function"], "a function starts with 'fn'"),
        **dict.fromkeys(["and", "&"], "write '&&'"),
        **dict.fromkeys(["or", "|"], "write '||'"),
        **dict.fromkeys(["elif", "elseif"], "write 'else if'"),
        "not": "write '!'",
        "const": "write 'let'",
        "local": "write 'var' or 'let'",
        "new": "call the class to make an instance",
        "extends": "write '<' before the base class",
        "of": "write 'in'",
        "++": "write '+= 1'",
        "--": "write '-= 1'",
        "**": "write 'pow(x, y)'",
        "===": "write '=='",
        "!==": "write '!='",
        "=>": "a function value is written 'fn (x) { return x; }'",
    },
)

LOX = Dialect(
    extended=False,
    keywords=f"{_COMMON_KEYWORDS} fun:fn and:&& or:||",
    name=r"[A-Za-z_][A-Za-z0-9_]*",
    number=r"[0-9]+(?:\.[0-9]+)?",
    operator=r"[=!<>]=?|[-+*/(){},.;]",
    hints={
        **dict.fromkeys(["fn", "def", "func", "function"], "a function starts with 'fun'"),
        **dict.fromkeys(["let", "const"], "write 'var'"),
        "&": "write 'and'",
        "|": "write 'or'",
        "/*": "a comment starts with '//'",
    },
)

DIALECTS = {"minilang": MINILANG, "lox": LOX}
