"""Makes a guest's text harmless to show: it cannot move the cursor, start a line or reorder what is around it."""

from unicodedata import category

_SHORT_ESCAPES = {"\n": "\\n", "\t": "\\t", "\r": "\\r"}
# Controls, format characters (the bidirectional overrides among them), surrogates, and line and paragraph separators.
_UNSAFE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"  # format characters, but emoji and several scripts are spelt with them


def escape(text: str) -> str:
    """Write each unsafe character as MiniLang's escape for it."""
    return text if text.isprintable() else "".join(map(_escape_character, text))


def string_literal(text: str) -> str:
    """The text in double quotes, as MiniLang would read it back."""
    return '"' + escape(text.replace("\\", "\\\\").replace('"', '\\"').replace("${", "\\${")) + '"'


def _escape_character(character: str) -> str:
    if category(character) not in _UNSAFE_CATEGORIES or character in _JOINERS:
        return character
    return _SHORT_ESCAPES.get(character) or f"\\u{{{ord(character):X}}}"
