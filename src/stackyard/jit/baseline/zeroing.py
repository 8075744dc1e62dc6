"""Finds the locals of a WebAssembly function that need their zeros. Compiled C writes nearly all of its own first."""

from typing import Final

from mypy_extensions import i64

from stackyard.base.arrays import Stack, filled
from stackyard.bytecode.opcode import RESULTS, SLOT
from stackyard.bytecode.packing import FIELD_SIZE, WASM_SLOT_SIZE
from stackyard.bytecode.steps import NONE
from stackyard.jit.baseline.listing import Listing

_AT_A_TIME: Final = 62  # they are the bits of one integer
_MOST_FOLLOWED: Final = 4 * _AT_A_TIME


def locals_read_unwritten(listing: Listing, zeroing: i64) -> Stack:
    packing, slots = listing.ops[zeroing].packing, Stack()
    base, count = listing.field(zeroing, packing.base), listing.field(zeroing, packing.operands[0])
    for first in range(0, count, _AT_A_TIME):
        stop = min(first + _AT_A_TIME, count)
        needed: i64 = -1
        if first < _MOST_FOLLOWED:
            needed = _follow(listing, zeroing, base + first * WASM_SLOT_SIZE, stop - first)
        for local in range(first, stop):
            if needed >> (local - first) & 1:
                slots.push(base + local * WASM_SLOT_SIZE)
    return slots


def _follow(listing: Listing, zeroing: i64, base: i64, count: i64) -> i64:
    """A loop has one way in, and going round it only writes more. So one pass forwards finds everything."""
    arriving = filled(listing.count, 0)  # by jumps: those that may not have been written
    unwritten = (i64(1) << count) - 1
    needed: i64 = 0
    for index in range(zeroing + 1, listing.count):
        op = listing.ops[index]
        unwritten |= arriving[index]
        if unwritten & ~needed:
            needed |= unwritten & _read(listing, index, base)
        if (handler := listing.handler(index)) != NONE:
            if handler <= index:
                return -1
            arriving[handler] |= unwritten
        for field in range(op.pops, op.pops if op.in_place else op.pops + op.pushes):
            unwritten &= ~_bit(listing.field(index, op.packing.base + field * FIELD_SIZE) - base)
        for which in range(listing.target_count(index)):
            arriving[listing.target(index, which)] |= unwritten
        if op.ends:
            unwritten = 0
    return needed


def _read(listing: Listing, index: i64, base: i64) -> i64:
    """An instruction that works in place does so above the locals."""
    op = listing.ops[index]
    slots: i64 = 0
    for field in range(i64(0) if op.in_place else op.pops):
        slots |= _bit(listing.field(index, op.packing.base + field * FIELD_SIZE) - base)
    for which in range(op.operand_count):
        if op.operands[which] is SLOT:
            slots |= _bit(listing.field(index, op.packing.operands[which]) - base)
        elif op.operands[which] is RESULTS and op.ends:  # a return finds them at the start of the frame
            for result in range(listing.field(index, op.packing.operands[which])):
                slots |= _bit(result * WASM_SLOT_SIZE - base)
    return slots


def _bit(distance: i64) -> i64:
    return i64(1) << distance // WASM_SLOT_SIZE if 0 <= distance < _AT_A_TIME * WASM_SLOT_SIZE else i64(0)
