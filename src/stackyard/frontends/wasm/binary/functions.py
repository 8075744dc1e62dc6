"""Decodes what three sections say of a module's functions: the imports, the declarations and the code."""

from collections.abc import Sequence
from typing import Final, final

from mypy_extensions import i64

from stackyard.base.arrays import Stack
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_types import ValueType
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.binary.types import TypeReader
from stackyard.frontends.wasm.description import Function, OnDemand
from stackyard.frontends.wasm.errors import Fault, Malformed

_BYTES_FOR_A_FUNCTION: Final = 256
_BYTES_FOR_A_RUN_OF_LOCALS: Final = 48


@final
class FunctionReader:
    def __init__(self, binary: bytes, types: TypeReader, is_valid: bool) -> None:
        self._binary, self._types, self._is_valid = binary, types, is_valid
        self.type_indices: list[int] = []
        self._offsets = Stack()
        self._bodies = Stack()  # where each starts, or 0 for an import
        self._functions: list[Function] = []

    def add_import(self, reader: Reader) -> int:
        self._declare(reader)
        self._bodies.push(0)
        self._functions.append(Function(self._offsets.top(), self.type_indices[-1]))
        return len(self._functions) - 1

    def declarations(self, reader: Reader) -> None:
        for _ in range(reader.count(limits.FUNCTIONS)):
            reader.watch.keep(_BYTES_FOR_A_FUNCTION)
            self._declare(reader)

    def _declare(self, reader: Reader) -> None:
        self._offsets.push(reader.position)
        self.type_indices.append(reader.unsigned())

    def code(self, reader: Reader) -> None:
        offset, count, declared = reader.position, reader.count(limits.FUNCTIONS), self._awaiting_code()
        if count != declared:
            raise Malformed(offset, f"{declared:,} functions are declared, but {count:,} have code")
        for index in range(self._bodies.size, self._offsets.size):
            self._bodies.push(reader.position)
            if self._is_valid:
                reader.skip(reader.unsigned())
                continue
            try:
                self._functions.append(self._read(reader, index))
            except Fault as fault:
                fault.message += f" (in function {index})"
                raise

    def finish(self) -> Sequence[Function]:
        if self._awaiting_code():
            raise Malformed(len(self._binary), "the module declares functions, but has no code section")
        return OnDemand(len(self.type_indices), self.function) if self._is_valid else tuple(self._functions)

    def _awaiting_code(self) -> i64:
        return self._offsets.size - self._bodies.size

    def function(self, index: int) -> Function:
        if index < len(self._functions):
            return self._functions[index]
        return self._read(Reader(self._binary, self._bodies.items[index], len(self._binary), "file", Watch()), index)

    def _read(self, reader: Reader, index: i64) -> Function:
        types, type_index = self._types.types, self.type_indices[index]
        body = reader.sized("function", limits.FUNCTION_SIZE)
        locals = self._locals(body, len(types[type_index].parameters) if type_index < len(types) else 0)
        return Function(self._offsets.items[index], type_index, locals, range(body.position, body.end))

    def _locals(self, reader: Reader, total: int) -> tuple[tuple[int, ValueType], ...]:
        runs: list[tuple[int, ValueType]] = []
        for _ in range(reader.count()):
            offset, count, type = reader.position, reader.unsigned(), self._types.value_type(reader)
            total += count
            reader.watch.keep(_BYTES_FOR_A_RUN_OF_LOCALS)
            limits.LOCALS.check(total, offset)
            if count:
                runs.append((count, type))
        return tuple(runs)
