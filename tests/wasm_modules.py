"""Ways to make and load modules in tests."""

import pytest

from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.binary.writer import Writer
from stackyard.frontends.wasm.load import load

HEADER = b"\0asm\1\0\0\0"


def loaded(module):
    return load(Source("test.wat", module) if isinstance(module, str) else module, "test.wasm")


def described(module):
    return loaded(module).description


def refusal(module, kind=CompileError):
    with pytest.raises(kind) as caught:
        loaded(module)
    return str(caught.value)


def unsigned(number):
    writer = Writer(Watch())
    writer.unsigned(number)
    return bytes(writer.data)


def sized(content):
    return unsigned(len(content)) + content


def section(number, content):
    return bytes([number]) + sized(content)


def with_body(body, locals=b"\0", between=b""):
    """A binary whose one function takes and returns nothing. `between` holds any sections before the code."""
    return (
        HEADER + section(1, b"\1\x60\0\0") + section(3, b"\1\0") + between + section(10, b"\1" + sized(locals + body))
    )
