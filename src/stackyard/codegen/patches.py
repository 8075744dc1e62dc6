"""Writing a number into machine code, in each of the ways that the two processors have. Both compilers link with it."""

import sys
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

PAGE_BITS: Final = 12
_IN_PAGE: Final = (1 << PAGE_BITS) - 1
_MOVZ: Final = 0x5280_0000  # movz w0, #0
_MOVK: Final = 0x72A0_0000  # movk w0, #0, lsl #16
_REGISTER: Final = 0x1F
_JUMP_THROUGH_NEXT_WORD: Final = {
    True: bytes.fromhex("ff2502000000 cccc"),  # jmp [rip + 2]
    False: bytes.fromhex("50000058 00021fd6"),  # ldr x16, #8; br x16
}


class Patch:
    NUMBER: Final = 0  # 32 bits
    DISTANCE: Final = 1  # 32 bits, from the patch itself
    ADDRESS: Final = 2  # 64 bits
    ARM_BRANCH: Final = 3
    ARM_PAGE: Final = 4
    # LLVM has two instructions fetch a number from a table. They become two that hold it.
    ARM_LOW_HALF: Final = 5
    ARM_HIGH_HALF: Final = 6
    # Each of these has twice the unit of the one before.
    ARM_BYTES_INTO_PAGE: Final = 7
    ARM_HALVES_INTO_PAGE: Final = 8
    ARM_WORDS_INTO_PAGE: Final = 9
    ARM_DOUBLES_INTO_PAGE: Final = 10
    ARM_QUADS_INTO_PAGE: Final = 11


def patch(code: BytesWriter, how: i64, at: i64, value: i64, origin: i64 = 0) -> None:
    """`origin` is the address that the code will have, which matters if `value` is an address too."""
    if how == Patch.NUMBER:
        _put(code, at, value)
    elif how == Patch.DISTANCE:
        _put(code, at, value - (origin + at))
    elif how == Patch.ADDRESS:
        _put(code, at, value)
        _put(code, at + 4, value >> 32)
    else:
        _put(code, at, _arm_instruction(_get(code, at), how, value, origin + at))


def far_jump(address: int, is_x86: bool) -> bytes:
    """An ordinary jump or call may not reach the runtime, so it goes by way of one of these."""
    return _JUMP_THROUGH_NEXT_WORD[is_x86] + address.to_bytes(8, sys.byteorder)


def _arm_instruction(old: i64, how: i64, value: i64, place: i64) -> i64:
    if how == Patch.ARM_BRANCH:
        return old | (value - place) >> 2 & 0x3FF_FFFF
    if how == Patch.ARM_PAGE:
        pages = (value >> PAGE_BITS) - (place >> PAGE_BITS)
        return old | (pages & 3) << 29 | (pages >> 2 & 0x7_FFFF) << 5
    if how == Patch.ARM_LOW_HALF:
        return _MOVZ | (value & 0xFFFF) << 5 | old & _REGISTER
    if how == Patch.ARM_HIGH_HALF:
        return _MOVK | (value >> 16 & 0xFFFF) << 5 | old & _REGISTER
    return old | (value & _IN_PAGE) >> (how - Patch.ARM_BYTES_INTO_PAGE) << 10


def _get(code: BytesWriter, at: i64) -> i64:
    return i64(code[at]) | i64(code[at + 1]) << 8 | i64(code[at + 2]) << 16 | i64(code[at + 3]) << 24


def _put(code: BytesWriter, at: i64, word: i64) -> None:
    code[at] = u8(word & 0xFF)
    code[at + 1] = u8(word >> 8 & 0xFF)
    code[at + 2] = u8(word >> 16 & 0xFF)
    code[at + 3] = u8(word >> 24 & 0xFF)
