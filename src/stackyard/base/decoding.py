"""Turns a file's bytes into source text, however the editor saved it."""

import codecs
from typing import BinaryIO

from stackyard.base.source import Source, normalize

LARGEST_SOURCE_FILE = 128 * 2**20
"""Bytes. No more than this is read, so that an endless file is refused quickly."""
LARGEST_BINARY_FILE = 2**30
"""Likewise, for a file that starts with WebAssembly's magic number."""
WASM_MAGIC = b"\0asm"
_PIECE = 2**16

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Source starts with ASCII, so with no mark the zeros among its first four bytes give a wide encoding away.
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


def read_file(file: BinaryIO) -> bytes:
    """All of it, or just enough to show that it is too large."""
    pieces = [file.read(_PIECE)]
    most = LARGEST_BINARY_FILE if pieces[0].startswith(WASM_MAGIC) else LARGEST_SOURCE_FILE
    while len(pieces[-1]) == _PIECE and len(pieces) * _PIECE <= most:
        pieces.append(file.read(_PIECE))
    return b"".join(pieces)


def is_component(binary: bytes) -> bool:
    """It starts as a module does, but its version ends with another layer."""
    return binary.startswith(WASM_MAGIC) and binary[6:8] == b"\1\0"


def decode_source(name: str, data: bytes) -> Source:
    """Raises CompileError at the first byte that does not decode. A legacy code page is never guessed at."""
    if len(data) > LARGEST_SOURCE_FILE:
        raise Source(name, "").error(0, f"the file is too large: source may take {LARGEST_SOURCE_FILE >> 20} MiB")
    encoding = _encoding(data)
    try:
        return Source(name, normalize(_decode(data, encoding)))
    except UnicodeDecodeError as error:
        offset = len(normalize(_decode(data[: error.start], encoding)))
        readable = Source(name, normalize(_decode(data, encoding, "replace")))
        cause = "uses a legacy encoding such as Windows-1252" if encoding == "utf-8" else "is damaged or cut short"
        problem = f"byte 0x{data[error.start]:02X} is not valid {encoding.upper()}"
        raise readable.error(offset, f"{problem}: the file probably {cause}; save it as UTF-8") from None


def line_end_of(text: str) -> str:
    """The one that most of its lines have."""
    pairs = text.count("\r\n")
    counts = {"\n": text.count("\n") - pairs, "\r\n": pairs, "\r": text.count("\r") - pairs}
    return max(counts, key=counts.__getitem__)


def encode_like(original: bytes, text: str) -> bytes:
    """Normalised text, with the encoding, the byte-order mark and the line ends of a file that decodes."""
    encoding = _encoding(original)
    old = original.decode(encoding)
    mark = "\ufeff" if old.startswith("\ufeff") else ""
    return (mark + text.replace("\n", line_end_of(old))).encode(encoding)


def _decode(data: bytes, encoding: str, errors: str = "strict") -> str:
    """`bytes.decode` would have to import a module for any of them but UTF-8."""
    text: str = getattr(codecs, encoding.replace("-", "_") + "_decode")(data, errors, True)[0]
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    return _ZEROS.get("".join("x" if byte else "0" for byte in data[:4]), "utf-8")
