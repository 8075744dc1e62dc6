"""Repeating, padding and trimming strings, and encoding them as bytes."""

import binascii

from stackyard.runtime.library.calling import Cost, Paying, Refusal, sample, whole

_LONGEST_STRING = 2**31 - 1
_FROM_URL_ALPHABET = str.maketrans("-_", "+/", " \t\r\n")


def cost_of_making(length: int, *parts: str) -> Cost:
    """There are two copies for a moment. Fuel is paid as the result crosses."""
    if length > _LONGEST_STRING:
        raise Refusal(f"a string cannot be longer than {_LONGEST_STRING} characters")
    return 0, 2 * length * (1 if all(part.isascii() for part in parts) else 4)


def repeat(text: str, times: float) -> Paying[str]:
    if (count := whole(times, "the count of repeat")) < 0:
        raise Refusal(f"the count of repeat cannot be negative, but got {times}")
    yield cost_of_making(len(text) * count, text)
    return text and text * count


def _padding(text: str, width: float, fill: str) -> Paying[str]:
    missing = max(whole(width, "the width to pad to") - len(text), 0)
    if not fill:
        raise Refusal("cannot pad with an empty string")
    yield cost_of_making(len(text) + missing, text, fill)
    return fill * (missing // len(fill)) + fill[: missing % len(fill)]


def pad_start(text: str, width: float, fill: str = " ") -> Paying[str]:
    return (yield from _padding(text, width, fill)) + text


def pad_end(text: str, width: float, fill: str = " ") -> Paying[str]:
    return text + (yield from _padding(text, width, fill))


def trim(text: str, characters: str) -> Paying[str]:
    distinct = "".join(set(characters))
    yield len(text) * len(distinct) // 64, 0
    return text.strip(distinct)


def utf8(text: str) -> bytes:
    return text.encode()


def from_utf8(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        raise Refusal(f"the bytes are not UTF-8, from index {error.start}") from None


def to_base64(data: bytes) -> str:
    return binascii.b2a_base64(data, newline=False).decode()


def from_base64(text: str) -> bytes:
    try:
        standard = text.encode("ascii").decode().translate(_FROM_URL_ALPHABET)
        return binascii.a2b_base64(standard + "=" * (-len(standard) % 4), strict_mode=True)
    except ValueError:
        raise Refusal(f"from_base64 cannot read {sample(text)} as base 64") from None


def to_hex(data: bytes) -> str:
    return data.hex()


def from_hex(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise Refusal(f"from_hex cannot read {sample(text)} as pairs of hex digits") from None
