"""Turns a listing's instructions into a valid function body.

In a listing, an integer of either width serves as any integer operand, and a block need not say what it takes or
leaves. So every block is given the whole stack as its parameters, and each path to a label gets the instructions that
bring its stack into the shape that the label settles on. Code that cannot be reached is left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.bytecode.wasm_operators import Immediate
from stackyard.bytecode.wasm_types import I32, I64, Types, ValueType
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.description import FunctionType, Instruction, signature_of
from stackyard.frontends.wasm.errors import Invalid
from stackyard.frontends.wasm.listing.joins import Join, Path, carried, join_declared, join_inferred, join_results
from stackyard.frontends.wasm.listing.values import Picks, Shuffler, Stack, Value, common_type, make, types_of
from stackyard.frontends.wasm.text.scope import Scope
from stackyard.frontends.wasm.type_groups import heap_type_of, value_type_of
from stackyard.frontends.wasm.validation.rules import block_signature
from stackyard.frontends.wasm.validation.stack import entry

_ONLY_IN_MODULES = {Immediate.FUNCTION, Immediate.GLOBAL, Immediate.TABLE, Immediate.ELEMENT, Immediate.DATA}
_CONTROL = {"unreachable", "block", "loop", "if", "else", "end", "br", "br_if", "br_table", "return"}
_UNTYPED = {"local.get", "local.set", "local.tee", "drop", "select", "ref.null", "ref.is_null"}


@dataclass
class _Block:
    kind: str
    offset: int
    declared: FunctionType
    entry: Stack
    opener: list[Instruction]
    """Its place in the output, which is filled once its type is known."""
    paths: list[Path] = field(default_factory=list)
    has_else: bool = False


class Translator:
    def __init__(self, scope: Scope, locals: list[ValueType], watch: Watch) -> None:
        self._watch = watch
        self._scope = scope
        self._types = tuple(scope.types)
        self._locals = tuple(locals)
        self._shuffler = Shuffler(locals)
        self._stack: list[Value] = []
        self._blocks = [_Block("function", 0, FunctionType((), ()), (), [])]
        self._pieces: list[list[Instruction]] = [[]]
        self._is_reachable = True
        self._offset = 0
        self._carried = 0

    def translate(self, instructions: Sequence[Instruction], end: int) -> tuple[ValueType, list[Instruction]]:
        """The function's result type and its body."""
        for instruction in self._reachable(instructions):
            self._offset = instruction.offset
            self._instruction(instruction)
        self._offset = instructions[-1].offset if instructions else end
        if self._is_reachable:
            self._branch("return" if len(self._stack) > 1 else "fall", 0)
        paths = self._blocks[0].paths
        [result] = self._settle(paths, join_results(paths))
        return result.type, [*chain.from_iterable(self._pieces), make(end, "end")]

    def _reachable(self, instructions: Sequence[Instruction]) -> Iterator[Instruction]:
        skipped_blocks = 0
        for instruction in instructions:
            self._watch.work(UNCOMPILED_WORK + len(self._stack))
            self._check_names(instruction, len(self._blocks) + skipped_blocks)
            name = instruction.operator.name
            if self._is_reachable or (name in ("else", "end") and not skipped_blocks):
                yield instruction
            else:
                skipped_blocks += (name in ("block", "loop", "if")) - (name == "end")

    def _check_names(self, instruction: Instruction, open_blocks: int) -> None:
        offset, operator, immediates = instruction
        if _ONLY_IN_MODULES.intersection(operator.immediates):
            raise Invalid(offset, f"{operator} needs a module: a listing has no functions, globals, tables or segments")
        is_numeric = operator.is_fixed and not any(each.is_reference for each in operator.parameters + operator.results)
        if not (is_numeric or operator.name in _CONTROL or operator.name in _UNTYPED):
            raise Invalid(offset, f"{operator} needs a module: a listing has no exceptions, objects or casts")
        if Immediate.LOCAL in operator.immediates and immediates[0] >= len(self._locals):
            raise Invalid(offset, f"unknown local {immediates[0]}: declare it with a line such as (local i64)")
        if operator.name in ("br", "br_if", "br_table"):
            entry(range(open_blocks), max(immediates), "label", offset)

    def _instruction(self, instruction: Instruction) -> None:
        _, operator, immediates = instruction
        match operator.name:
            case "block" | "loop" | "if":
                self._open(operator.name, signature_of(block_signature(self._types, immediates[0], self._offset)))
            case "else":
                self._else()
            case "end":
                self._end()
            case "br":
                self._branch("br", immediates[0])
            case "br_if":
                self._condition("br_if")
                self._take((I32,), "br_if")
                self._branch("br_if", immediates[0])
            case "br_table":
                self._branch_table(immediates)
            case "return":
                self._branch("return", len(self._blocks) - 1)
            case "i32.eqz" if self._top(1, "i32.eqz") == (I64,):
                self._instruction(make(self._offset, "i64.eqz"))
            case _:
                parameters, results = self._effect(instruction)
                self._take(parameters, operator.name)
                self._pieces[-1].append(instruction)
                self._stack += map(Value, results)
                self._is_reachable = operator.name != "unreachable"

    def _effect(self, instruction: Instruction) -> tuple[Types, Types]:
        _, operator, immediates = instruction
        match operator.name:
            case "local.get" | "local.set" | "local.tee":
                types = (self._locals[immediates[0]],)
                return () if operator.action == "get" else types, () if operator.action == "set" else types
            case "drop":
                return self._top(1, "drop"), ()
            case "ref.is_null":
                return self._top(1, "ref.is_null"), (I32,)
            case "ref.null":
                return (), (heap_type_of((), immediates[0], self._offset).reference(True),)
            case "select":
                choices = self._top(3, "select")[:2]
                self._condition("select")
                declared = [value_type_of((), code, self._offset) for code in immediates[1:]]
                type = declared[0] if declared else common_type((self._offset, choice) for choice in choices)
                return (type, type, I32), (type,)
        return operator.parameters, operator.results

    def _top(self, count: int, user: str) -> Types:
        values = self._stack[max(len(self._stack) - count, 0) :]
        if any(value.is_doubtful for value in values):
            raise Invalid(self._offset, f"{user} takes a value that only some paths through an earlier block leave")
        if len(values) < count:
            wanted = "a value" if count == 1 else f"{count} values"
            raise Invalid(self._offset, f"{user} takes {wanted}, but the stack holds {len(values) or 'none'}")
        return types_of(values)

    def _take(self, wanted: Types, user: str) -> None:
        """Pop operands, converted to the wanted types."""
        found = self._top(len(wanted), user)
        if found != wanted:
            self._pieces[-1] += self._shuffler.rearrange(self._offset, found, range(len(found)), wanted)
        del self._stack[len(self._stack) - len(wanted) :]

    def _condition(self, user: str) -> None:
        """Make an i64 on top an i32 with the same truth. Wrapping it would make 2**32 false."""
        if self._top(1, user) == (I64,):
            self._instruction(make(self._offset, "i64.const", 0))
            self._instruction(make(self._offset, "i64.ne"))

    def _emit(self, name: str, *immediates: int) -> None:
        self._pieces[-1].append(make(self._offset, name, *immediates))

    def _reserve(self) -> list[Instruction]:
        self._pieces += [[], []]
        return self._pieces[-2]

    def _snapshot(self) -> Stack:
        self._carried += len(self._stack)
        limits.LISTING_STACK.check(len(self._stack), self._offset)
        limits.CARRIED_VALUES.check(self._carried, self._offset)
        return tuple(self._stack)

    def _block_type(self, before: Stack, after: Stack, offset: int) -> int:
        return self._scope.block_type_of(FunctionType(types_of(before), types_of(after)), offset)

    def _open(self, kind: str, declared: FunctionType) -> None:
        operands = declared.parameters
        if kind == "if":
            self._condition("if")
            operands += (I32,)
        self._top(len(operands), kind)
        found = types_of(self._stack)
        wanted = found[: len(found) - len(operands)]
        if kind == "loop":  # a later round may bring an i64 where the first has an i32
            wanted = tuple(I64 if type is I32 else type for type in wanted)
        wanted += operands
        self._pieces[-1] += self._shuffler.rearrange(self._offset, found, range(len(found)), wanted)
        self._stack = [value._replace(type=type) for value, type in zip(self._stack, wanted, strict=True)]
        if kind == "if":
            self._stack.pop()
        self._blocks.append(_Block(kind, self._offset, declared, self._snapshot(), self._reserve()))

    def _else(self) -> None:
        block = self._blocks[-1]
        if self._is_reachable:
            self._branch("fall", 0)
        self._emit("else")
        block.has_else = True
        self._stack, self._is_reachable = list(block.entry), True

    def _end(self) -> None:
        block = self._blocks[-1]
        if self._is_reachable:
            self._branch("fall", 0)
        if block.kind == "if" and not block.has_else:
            block.paths.append(Path(block.offset, "missing else", 0, block.entry, self._reserve()))
        self._blocks.pop()
        self._emit("end")
        self._is_reachable = bool(block.paths)
        if not block.paths:
            self._stack = []
            self._emit("unreachable")
        elif any(block.declared):
            self._stack = self._settle(block.paths, join_declared(block.paths, len(block.entry), block.declared))
        else:
            self._stack = self._settle(block.paths, join_inferred(block.paths, len(block.entry)))
        block.opener.append(
            make(block.offset, block.kind, self._block_type(block.entry, self._snapshot(), block.offset))
        )

    def _branch(self, kind: Literal["fall", "br", "br_if", "return"], depth: int) -> None:
        target = self._blocks[~depth]
        is_result = target.kind == "function" and kind != "br_if"
        path = Path(self._offset, kind, depth, self._stack[-1:] if is_result else self._snapshot(), self._reserve())
        if target.kind == "loop" and kind != "fall":
            label = target.declared.parameters
            picks = carried(path, len(target.entry) - len(label), label)
            if any(
                path.stack[at].is_doubtful > value.is_doubtful for at, value in zip(picks, target.entry, strict=True)
            ):
                raise Invalid(self._offset, "the next round takes a value that only some paths leave")
            self._fill(path, picks, target.entry)
        else:
            target.paths.append(path)
        self._is_reachable = kind == "br_if"

    def _branch_table(self, depths: Sequence[int]) -> None:
        """Each label may want the stack in another shape, so the table leads to a plain branch for each."""
        if self._top(1, "br_table") == (I64,):  # an index too large to wrap must still choose the default
            wide = self._shuffler.spare(1, I64)
            self._emit("local.tee", wide)
            self._emit("i64.const", len(depths))
            self._emit("local.get", wide)
            self._emit("i64.const", len(depths))
            self._emit("i64.lt_u")
            self._emit("select")
        self._take((I32,), "br_table")
        index = self._shuffler.spare(1, I32)
        self._emit("local.set", index)
        exits = {depth: number for number, depth in enumerate(dict.fromkeys(depths))}
        for _ in exits:
            self._open("block", FunctionType((), ()))
        self._emit("local.get", index)
        self._emit("br_table", *(exits[depth] for depth in depths))
        for depth, number in exits.items():
            block = self._blocks.pop()
            block.opener.append(make(self._offset, "block", self._block_type(block.entry, block.entry, self._offset)))
            self._emit("end")
            self._branch("br", depth + len(exits) - 1 - number)

    def _settle(self, paths: Sequence[Path], join: Join) -> list[Value]:
        stack, all_picks = join
        for path, picks in zip(paths, all_picks, strict=True):
            self._fill(path, picks, stack)
        return list(stack)

    def _fill(self, path: Path, picks: Picks, wanted: Stack) -> None:
        offset, found = path.offset, types_of(path.stack)
        is_branch = path.kind not in ("fall", "missing else")
        # A branch drops what lies beneath the values that it carries.
        surplus = len(found) - len(picks)
        if is_branch and surplus > 0 and list(picks) == list(range(surplus, len(found))):
            found, picks = found[surplus:], range(len(picks))
        code = self._shuffler.rearrange(offset, found, picks, types_of(wanted))
        if path.kind == "missing else" and code:
            code.insert(0, make(offset, "else"))
        elif path.kind == "br_if" and code:
            block_type = self._block_type(path.stack, path.stack, offset)
            code = [make(offset, "if", block_type), *code, make(offset, "br", path.depth + 1), make(offset, "end")]
        elif path.kind == "return":
            code.append(make(offset, "return"))
        elif is_branch:
            code.append(make(offset, path.kind, path.depth))
        path.code.extend(code)
