"""Which characters make which tokens, and what to say about those that make none."""

from typing import Final

from mypy_extensions import i64

from stackyard.base.errors import Unavailable
from stackyard.base.loading import loading
from stackyard.frontends.minilang.dialects import ASCII

_TYPOGRAPHIC_QUOTES: Final = "“”„‟‘’‚‛«»″＂"
_HEX_DIGITS: Final = "0123456789abcdefABCDEF"


def is_blank(character: i64) -> bool:
    return character in (ord(" "), ord("\n"), ord("\t"), ord("\r"), ord("\f"))


def is_digit(character: i64) -> bool:
    return ord("0") <= character <= ord("9")


def is_word(character: i64) -> bool:
    """A letter or a digit of any script, or an underscore."""
    if character >= ASCII:
        return chr(character).isalnum()
    is_letter = ord("a") <= character <= ord("z") or ord("A") <= character <= ord("Z")
    return is_letter or character == ord("_") or is_digit(character)


def starts_name(character: i64) -> bool:
    """Names are Unicode's identifiers, as in Python, and may also have the likes of `²` in them."""
    if character < ASCII:
        return is_word(character) and not is_digit(character)
    return chr(character).isidentifier() or (is_word(character) and not chr(character).isdecimal())


def continues_name(character: i64) -> bool:
    return is_word(character) or (character >= ASCII and ("_" + chr(character)).isidentifier())


def _name_of(character: str) -> str:
    try:
        with loading("hints"):
            from unicodedata import name
    except Unavailable:
        return ""
    return name(character, "").lower()


def explain_character(character: str, hints: dict[str, str]) -> str:
    if character == "#":
        return "unexpected character '#': a comment starts with '//'"
    if character in _TYPOGRAPHIC_QUOTES:
        return f'{character} is a typographic quote: strings are written in plain double quotes (")'
    if character in hints:
        return f"unexpected character '{character}': {hints[character]}"
    if character in "'`":
        return f'unexpected character {character}: strings are written in double quotes (")'
    code = f"U+{ord(character):04X} {_name_of(character)}".rstrip()
    if character in "\xa0\u2007\u202f":
        return f"unexpected non-breaking space ({code}): replace it with a plain space"
    if not character.isprintable():
        return f"unexpected invisible character ({code}): delete it"
    if not character.isascii():
        return f"unexpected character '{character}' ({code})"
    return f"unexpected character '{character}'"


def explain_escape(escape: str) -> str:
    """Why it is not a good `\\u{...}`, or nothing if it is."""
    if escape[1] != "u":
        return f'unknown escape \'{escape}\': the escapes are \\n \\t \\r \\" \\\\ \\$ and \\u{{...}}; r"..." has none'
    digits = escape[3:-1]
    if not 1 <= len(digits) <= 6 or digits.strip(_HEX_DIGITS):
        return "a Unicode escape is one to six hex digits in braces, as in \\u{1F600}"
    if (code := int(digits, 16)) > 0x10FFFF:
        return f"{escape} is past the last code point, 10FFFF"
    if 0xD800 <= code <= 0xDFFF:
        return f"{escape} is a lone surrogate, not a character: write the whole code point, as in \\u{{1F600}}"
    return ""
