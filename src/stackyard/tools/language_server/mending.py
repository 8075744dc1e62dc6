"""Closes the braces that are still open, since the parser would give up on all of the statement around them."""

import re
from contextlib import suppress

from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.lexer import Lexer
from stackyard.tools.reading import Tokens

_INDENTATION = re.compile(r"[ \t]*")


def with_braces_closed(text: str, lang: str) -> str:
    """Indentation shows which are open. Each new brace replaces a blank or goes at the end, so no offset changes."""
    if text.count("{") == text.count("}"):
        return text
    tokens = _tokens(text, lang)
    missing = tokens.kinds.count("{") - tokens.kinds.count("}")
    if missing <= 0:
        return text
    characters, open_braces = list(text), []
    for token, kind in enumerate(tokens.kinds):
        if kind == "{":
            open_braces.append(_indentation(text, tokens.starts[token]))
        elif kind == "}" and open_braces:
            after_last, at = tokens.ends[token - 1], tokens.starts[token]
            if missing and open_braces[-1] > _indentation(text, at) and text[after_last].isspace():
                characters[at - 1 if text[after_last:at].isspace() else after_last] = "}"
                missing -= 1
                del open_braces[-1]
            del open_braces[-1:]
    return "".join(characters) + "\n" + "}" * missing


def _tokens(text: str, lang: str) -> Tokens:
    tokens = Tokens()
    with suppress(CompileError):
        lexer = Lexer(text, DIALECTS[lang], Faults(Source("", text)), Watch())
        while lexer.kinds[lexer.count - 1] != "end":
            lexer.scan()
        tokens.take(lexer, lexer.count)
    return tokens


def _indentation(text: str, at: int) -> int:
    match = _INDENTATION.match(text, text.rfind("\n", 0, at) + 1)
    return len(match[0]) if match else 0
