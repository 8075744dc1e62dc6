"""Pygments lexers. The package registers them, so Sphinx, MkDocs and `pygmentize` find them too."""
# ruff: noqa: RUF012

import re
from typing import Any

from pygments import unistring
from pygments.lexer import RegexLexer, bygroups, include, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.runtime.builtins import GRANTED_BY_MLR, builtin_names

_NAME = rf"(?:[^\W\d]|[{unistring.xid_start}])[\w{unistring.xid_continue}]*"
_PUNCTUATION = list("(){}[],.;")


def _shared_rules(lang: str, function_keyword: str) -> list[Any]:
    dialect = DIALECTS[lang]
    operators = [each for row in dialect.operators for each in row if each not in _PUNCTUATION]
    return [
        (r"\s+", Whitespace),
        (r"\A#!.*", Comment.Hashbang),
        (r"//.*", Comment.Single),
        (rf"({function_keyword})(\s+)({_NAME})", bygroups(Keyword, Whitespace, Name.Function)),
        (rf"(class)(\s+)({_NAME})", bygroups(Keyword, Whitespace, Name.Class)),
        (rf"(\??\.)({_NAME})", bygroups(Punctuation, Name.Attribute)),
        (r"(?:true|false|nil)\b", Keyword.Constant),
        (words(list(dialect.keywords), suffix=r"\b"), Keyword),
        (words([*builtin_names(lang), *GRANTED_BY_MLR], suffix=r"\b"), Name.Builtin),
        (_NAME, Name),
        (r"0[xX][0-9a-fA-F_]+", Number.Hex),
        (r"\d[\d_]*(?:\.\d[\d_]*)?(?:[eE][-+]?\d+)?", Number),
        (words(operators), Operator),
        (words(_PUNCTUATION), Punctuation),
    ]


def _inside_string(quote: str) -> list[Any]:
    return [
        (quote, String, "#pop"),
        (r"\n", Whitespace, "#pop"),
        (r"\\(?:u\{\w*\}|.)", String.Escape),
        (r"\$\{", String.Interpol, "interpolation"),
        (rf"[^{quote}\\$\n]+|[$\\]", String),
    ]


class MiniLangLexer(RegexLexer):
    name = "MiniLang"
    aliases = ["minilang"]
    filenames = ["*.ml"]
    mimetypes = ["text/x-minilang"]
    priority = -1  # OCaml keeps the extension, unless the text says otherwise
    tokens = {
        "root": [
            (r"/\*[\s\S]*?(?:\*/|\Z)", Comment.Multiline),
            (r"""r(?:"[^"\n]*"?|'[^'\n]*'?)""", String),
            ('"', String, "double quotes"),
            ("'", String, "single quotes"),
            (r"not(?=\s+in\b)", Keyword),
            *_shared_rules("minilang", "fn"),
        ],
        "double quotes": _inside_string('"'),
        "single quotes": _inside_string("'"),
        "interpolation": [(r"\}", String.Interpol, "#pop"), (r"\{", Punctuation, "braces"), include("root")],
        "braces": [(r"\}", Punctuation, "#pop"), (r"\{", Punctuation, "#push"), include("root")],
    }

    @staticmethod
    def analyse_text(text: str) -> float:
        return 0.1 if re.search(r"^(?:fn \w+\(.*\) \{|(?:var \w+ =|print) .*;|#!.*\bmlr\b)", text, re.MULTILINE) else 0


class LoxLexer(RegexLexer):
    name = "Lox"
    aliases = ["lox"]
    filenames = ["*.lox"]
    tokens = {"root": [(r'"[^"]*"?', String), *_shared_rules("lox", "fun")]}
