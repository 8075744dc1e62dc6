"""Validates a function's bytes. Nearly all of a module's load time is spent here, so the loop is written for speed.

A shortcut only ever accepts, and only the plain case of a common instruction. Everything else, faults included, is
decoded in full and goes to the rules.
"""

import re
from collections.abc import Callable
from typing import Any

from stackyard.bytecode.wasm_operators import (
    I32,
    NO_RESULT,
    OPERATOR_BY_CODE,
    TYPE_BY_CODE,
    VECTOR_PREFIX,
    Immediate,
    Operator,
)
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.binary.instructions import read_instruction
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.validation.rules import RULES, Checker

# The kinds of shortcut. Those named for a rule call it without decoding the instruction in full.
_GET, _SET, _TEE, _INDEXED_RULE, _PREFIX = range(5)  # each is followed by an index
_CONSTANT, _BINARY, _UNARY, _ACCESS, _DROP, _NOP, _BARE_RULE, _BLOCK_RULE, _NONE = range(5, 14)

_KIND_BY_NAME = {"local.get": _GET, "local.set": _SET, "local.tee": _TEE, "drop": _DROP, "nop": _NOP}
_RULE_KINDS: dict[tuple[Immediate, ...], int] = {
    (): _BARE_RULE,
    (Immediate.BLOCK_TYPE,): _BLOCK_RULE,
    (Immediate.LABEL,): _INDEXED_RULE,
    (Immediate.FUNCTION,): _INDEXED_RULE,
    (Immediate.GLOBAL,): _INDEXED_RULE,
}
_BLOCK_TYPE_BY_BYTE = {code & 0x7F: code for code in (NO_RESULT, *TYPE_BY_CODE)}


def _matcher(pattern: bytes) -> Callable[[bytes, int], re.Match[bytes] | None]:
    return re.compile(pattern, re.DOTALL).match


_match_unsigned = _matcher(rb"[\x80-\xff]{0,3}[\0-\x7f]|[\x80-\xff]{4}[\0-\x0f]")
_CONSTANT_MATCHERS = {
    Immediate.I32: _matcher(rb"[\x80-\xff]{0,3}[\0-\x7f]|[\x80-\xff]{4}[\0-\x07\x78-\x7f]"),
    Immediate.I64: _matcher(rb"[\x80-\xff]{0,8}[\0-\x7f]|[\x80-\xff]{9}[\0\x7f]"),
    Immediate.F32: _matcher(rb".{4}"),
    Immediate.F64: _matcher(rb".{8}"),
    Immediate.V128: _matcher(rb".{16}"),
}


def _shortcut(operator: Operator | None) -> tuple[int, Any, Any, Any]:
    """A kind, and three details whose meaning depends on it."""
    if operator is None:
        return _NONE, None, None, None
    parameters, immediates = operator.parameters, operator.immediates
    result = operator.results[0] if operator.results else None
    if operator.name in _KIND_BY_NAME:
        return _KIND_BY_NAME[operator.name], None, None, None
    if operator.action == "const":
        one_byte_below = 0x80 if immediates[0] in (Immediate.I32, Immediate.I64) else 0
        return _CONSTANT, one_byte_below, _CONSTANT_MATCHERS[immediates[0]], result
    if immediates == (Immediate.ACCESS,):
        return _ACCESS, operator.alignment, parameters[1] if result is None else None, result
    if not immediates and len(parameters) in (1, 2):
        return _UNARY if len(parameters) == 1 else _BINARY, parameters[0], parameters[-1], result
    if operator.is_fixed:
        return _NONE, None, None, None
    return _RULE_KINDS.get(immediates, _NONE), RULES[operator], None, None


_SHORTCUTS = [_shortcut(OPERATOR_BY_CODE.get((0, byte))) for byte in range(0x100)]
_SHORTCUTS[VECTOR_PREFIX] = _PREFIX, None, None, None
_VECTOR_SHORTCUTS = [_shortcut(OPERATOR_BY_CODE.get((VECTOR_PREFIX, number))) for number in range(0x100)]


def check_code(checker: Checker, reader: Reader) -> None:
    while checker.blocks:
        _take_shortcuts(checker, reader)
        if checker.blocks:
            checker.check(read_instruction(reader))
    reader.finish()


def _take_shortcuts(checker: Checker, reader: Reader) -> None:
    """Advance to the first instruction that has no shortcut. One that runs past the function's end is caught there."""
    data, position, end = reader.data, reader.position, reader.end
    stack, blocks, locals = checker.operands, checker.blocks, checker.first_locals
    floor, ceiling = checker.block.height, limits.OPERANDS.most
    has_memory = bool(checker.module.memories)
    try:
        while position < end:
            kind, first, second, result = _SHORTCUTS[data[position]]
            after = position + 1
            if kind <= _PREFIX:
                index = data[after]
                if index < 0x80:
                    after += 1
                elif data[after + 1] < 0x80:
                    index += (data[after + 1] << 7) - 0x80
                    after += 2
                else:
                    reader.position = after
                    index, after = reader.unsigned(), reader.position
                if kind == _GET:
                    if len(stack) >= ceiling:
                        break
                    stack.append(locals[index])
                    position = after
                    continue
                if kind <= _TEE:
                    if len(stack) <= floor or stack[-1] is not locals[index]:
                        break
                    if kind == _SET:
                        stack.pop()
                    position = after
                    continue
                if kind == _PREFIX:
                    kind, first, second, result = _VECTOR_SHORTCUTS[index]
            if kind == _CONSTANT:
                if len(stack) >= ceiling:
                    break
                if data[after] < first:
                    after += 1
                elif match := second(data, after):
                    after = match.end()
                else:
                    break
                stack.append(result)
            elif kind == _BINARY:
                if len(stack) - 2 < floor or stack[-1] is not second or stack[-2] is not first:
                    break
                stack.pop()
                stack[-1] = result
            elif kind == _ACCESS:
                if not has_memory or data[after] > first:
                    break
                if data[after + 1] < 0x80:
                    after += 2
                elif match := _match_unsigned(data, after + 1):
                    after = match.end()
                else:
                    break
                if result and len(stack) > floor and stack[-1] is I32:
                    stack[-1] = result
                elif len(stack) - 2 >= floor and stack[-1] is second and stack[-2] is I32:
                    del stack[-2:]
                else:
                    break
            elif kind == _UNARY:
                if len(stack) <= floor or stack[-1] is not first:
                    break
                stack[-1] = result
            elif kind == _DROP and len(stack) > floor:
                stack.pop()
            elif kind == _INDEXED_RULE:
                checker.offset = position
                first(checker, index)
            elif kind == _BARE_RULE:
                checker.offset = position
                first(checker)
                floor = checker.block.height
                if not blocks:
                    end = after
            elif kind == _BLOCK_RULE and data[after] in _BLOCK_TYPE_BY_BYTE:
                checker.offset = position
                first(checker, _BLOCK_TYPE_BY_BYTE[data[after]])
                floor = checker.block.height
                after += 1
            elif kind != _NOP:
                break
            position = after
    except IndexError:
        pass  # the end of the file, a rare local or a later operator: each is met before anything is changed
    reader.position = position
