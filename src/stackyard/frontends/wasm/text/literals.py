"""The values of number and string tokens. A number becomes its bits, unsigned."""

import math
import re
import struct
from fractions import Fraction

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_HEX_DIGITS = r"[0-9a-fA-F]+(?:_[0-9a-fA-F]+)*"
_INTEGER = re.compile(rf"([+-]?)(?:0x({_HEX_DIGITS})|({_DIGITS}))")
_FLOAT = re.compile(
    rf"[+-]?(?:inf|nan(?::0x{_HEX_DIGITS})?"
    rf"|0x{_HEX_DIGITS}(?:\.(?:{_HEX_DIGITS})?)?(?:[pP][+-]?{_DIGITS})?"
    rf"|{_DIGITS}(?:\.(?:{_DIGITS})?)?(?:[eE][+-]?{_DIGITS})?)"
)
_FRACTION_BITS = {32: 23, 64: 52}

_ESCAPE = re.compile(rf"\\(?:((?:[0-9a-fA-F]{{2}}\\){{0,255}}[0-9a-fA-F]{{2}})|u\{{({_HEX_DIGITS})\}}|(.))".encode())
_ESCAPED = {b"t": b"\t", b"n": b"\n", b"r": b"\r", b'"': b'"', b"'": b"'", b"\\": b"\\"}


class OutOfRange(ValueError):
    """The token is a number of the right form, but does not fit."""


def unsigned(token: str, bits: int) -> int:
    if not token[:1].isdigit():
        raise ValueError
    return integer(token, bits)


def integer(token: str, bits: int) -> int:
    """It may be written as signed or as unsigned."""
    if not (match := _INTEGER.fullmatch(token)):
        raise ValueError
    sign, hexadecimal, decimal = match.groups()
    magnitude = int(hexadecimal, 16) if hexadecimal else int(decimal)
    if magnitude > (1 << (bits - 1) if sign == "-" else (1 << bits) - 1):
        raise OutOfRange
    return -magnitude % (1 << bits) if sign == "-" else magnitude


def floating(token: str, bits: int) -> int:
    if not _FLOAT.fullmatch(token):
        raise ValueError
    sign = (token[0] == "-") << (bits - 1)
    text = token.lstrip("+-").replace("_", "")
    fraction_bits = _FRACTION_BITS[bits]
    infinity = (1 << (bits - 1)) - (1 << fraction_bits)
    if text == "inf":
        return sign | infinity
    if text.startswith("nan"):
        payload = int(text[4:], 16) if ":" in text else 1 << (fraction_bits - 1)
        if not 0 < payload < 1 << fraction_bits:
            raise OutOfRange
        return sign | infinity | payload
    try:
        double = float.fromhex(text) if "x" in text else float(text)
        packed = struct.pack("<d", double) if bits == 64 else struct.pack("<f", _off_the_tie(double, text))
    except OverflowError:
        raise OutOfRange from None
    magnitude = int.from_bytes(packed, "little")
    if magnitude == infinity:
        raise OutOfRange
    return sign | magnitude


def _off_the_tie(double: float, text: str) -> float:
    """Rounding twice errs only if the double lands halfway between two singles. Move it towards the true value."""
    could_be_tie = double and math.ldexp(math.frexp(double)[0], 25).is_integer()
    if not could_be_tie or (exact := _exact(text)) == double:
        return double
    return math.nextafter(double, math.inf if exact > double else 0)


def _exact(text: str) -> Fraction:
    if "x" not in text:
        return Fraction(text)
    digits, _, exponent = text.lower().partition("p")
    whole, _, fraction = digits.partition(".")
    return int(whole + fraction, 16) * Fraction(2) ** (int(exponent or 0) - 4 * len(fraction))


def string(token: str) -> bytes:
    """The bytes of a token in quotes. The `ValueError` for a bad escape holds the escape."""
    return _ESCAPE.sub(_unescape, token[1:-1].encode())


def _unescape(match: re.Match[bytes]) -> bytes:
    run_of_bytes, code_point, other = match.groups()
    if run_of_bytes:
        return bytes.fromhex(run_of_bytes.replace(b"\\", b"").decode())
    if other in _ESCAPED:
        return _ESCAPED[other]
    if code_point and ((number := int(code_point, 16)) < 0xD800 or 0xE000 <= number < 0x110000):
        return chr(number).encode()
    raise ValueError(match[0].decode(errors="replace"))
