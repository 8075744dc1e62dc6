"""Scripts' functions, globals and modules. A function is stored as its chunk, and verified when it is read."""

from collections.abc import Iterator, Sequence

from stackyard._runtime import snapshots
from stackyard.base.limits import Limits
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk, Local
from stackyard.bytecode.encoding import encoded_size
from stackyard.bytecode.image import Image
from stackyard.bytecode.loader import Numbering, load
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import OPCODES, WIDE
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.runtime.layout import Closure, Code, Global
from stackyard.runtime.tags import POINTER_MASK, ObjectKind
from stackyard.snapshots import records
from stackyard.snapshots.coding import flatten_origins, read_origins, require
from stackyard.snapshots.heap import (
    UNDEFINED,
    HeapReader,
    HeapWriter,
    entries_of,
    pack_words,
    pointing,
    read,
    write,
)
from stackyard.snapshots.places import Places, script_stops
from stackyard.snapshots.records import BUILT_IN_SCOPE, FIRST_MODULE_SCOPE, SCRIPT_SCOPE
from stackyard.store.importers import ListedModules
from stackyard.store.program import Program, compile_watched
from stackyard.store.services import Services

_OWN_NUMBERS = dict(enumerate(OPCODES))
_OPCODE_BY_NAME = {op.name: op for op in OPCODES}
_BYTES_FOR_A_BYTE = 128  # of code, while it is loaded
_BYTES_FOR_A_SLOT = 32
_GRANTED_SCOPE = 1  # as the runtime takes it


def _opcodes_in(code: bytes, numbers: dict[int, Opcode]) -> Iterator[tuple[int, Opcode]]:
    """Each with its own offset, which is after any prefix."""
    at = 0
    while at < len(code):
        is_wide = code[at] == WIDE
        require(at + is_wide < len(code) and code[at + is_wide] in numbers, "an instruction is unknown")
        yield at + is_wide, (op := numbers[code[at + is_wide]])
        at += encoded_size(op, is_wide, 0)


class ScriptWriter:
    def __init__(self, heap: HeapWriter, services: Services) -> None:
        self._heap = heap
        globals_, self.granted, prelude, modules = snapshots.tables(heap.engine)
        self._scopes = {globals_: SCRIPT_SCOPE}
        self._numbers: dict[tuple[Chunk, int], int] = {}
        self._sources: dict[Source, int] = {}
        self._opcodes: set[Opcode] = set()
        self._places: dict[int, Places] = {}
        self.module_numbers: dict[int, int] = {}
        self.record = records.Scripts(
            *([], [], []),
            self._variables(globals_),
            self._variables(self.granted),
            [self._module(key, module) for key, module in entries_of(modules)],
            [records.LoadedBuiltIn(heap.unwrap(name), heap.root(closure)) for name, closure in entries_of(prelude)],
            _importables(services),
            services.library.patterns_paid_for() if "library" in vars(services) else [],
        )

    def _variables(self, table: int) -> list[records.Variable]:
        return [
            records.Variable(
                self._heap.unwrap(name),
                None if (value := read(variable, Global.value)) == UNDEFINED else self._heap.root(value),
                bool(read(variable, Global.is_declared)),
                bool(read(variable, Global.is_writable)),
            )
            for name, variable in entries_of(table)
        ]

    def _module(self, key: int, module: int) -> records.ScriptModule:
        name, table, body, has_run = self._heap.unwrap(module)
        self._scopes[table] = FIRST_MODULE_SCOPE + self.module_numbers.setdefault(module, len(self.module_numbers))
        return records.ScriptModule(
            self._heap.unwrap(key), name, self._variables(table), self._heap.root(body), bool(has_run)
        )

    def function_number(self, code: int) -> int:
        """Those that are nested in it come before it."""
        image, table = self._heap.unwrap(code)
        scope = BUILT_IN_SCOPE if read(code, Code.is_builtin) else self._scopes[table]
        if (image.chunk, scope) not in self._numbers:
            for chunk in reversed(image.chunk.walk()):
                if (chunk, scope) not in self._numbers:
                    self._numbers[chunk, scope] = len(self.record.functions)
                    self.record.functions.append(self._function(chunk, scope))
        return self._numbers[image.chunk, scope]

    def _function(self, chunk: Chunk, scope: int) -> records.Function:
        if chunk.source not in self._sources:
            self._sources[chunk.source] = len(self._sources)
            self.record.sources.append(records.Text(chunk.source.name, chunk.source.text or ""))
        for _, op in _opcodes_in(chunk.code, _OWN_NUMBERS):
            if op not in self._opcodes:
                self._opcodes.add(op)
                self.record.opcodes.append(records.OpcodeName(op.encoding[0], op.name))
        return records.Function(
            chunk.name,
            scope,
            self._sources[chunk.source],
            chunk.code,
            [self._constant(constant, scope) for constant in chunk.constants],
            chunk.arity,
            chunk.optional,
            chunk.is_method,
            chunk.is_lox,
            list(chunk.upvalues),
            [records.NamedSlot(local.name, local.slot, local.start, local.end) for local in chunk.locals],
            flatten_origins(chunk.origins.marks()),
        )

    def _constant(
        self, constant: int | float | str | Chunk, scope: int
    ) -> float | str | records.Whole | records.FunctionLink:
        if isinstance(constant, Chunk):
            return records.FunctionLink(self._numbers[constant, scope])
        return records.Whole(constant < 0, abs(constant)) if isinstance(constant, int) else constant

    def places(self, code: int) -> tuple[Image, Places]:
        image = self._heap.unwrap(pointing(code))[0]
        if code not in self._places:
            self._places[code] = Places(script_stops(image, Watch()))
        return image, self._places[code]


def _importables(services: Services) -> list[records.Importable]:
    modules = services.importer.modules if isinstance(services.importer, ListedModules) else {}
    return [
        records.Importable(key, records.Text(each.name, each.source), each._lang)
        if isinstance(each, Program)
        else records.Importable(key, records.Text(key, each), None)
        for key, each in modules.items()
    ]


def _check_keys(record: records.Scripts) -> None:
    """An entry that replaced another would leave nothing holding on to the first."""
    tables: list[Sequence[tuple[object, ...]]] = [record.opcodes, record.modules, record.built_ins, record.importables]
    for table in [*tables, record.globals, record.granted, *(module.globals for module in record.modules)]:
        require(len({entry[0] for entry in table}) == len(table), "something is listed twice")


class ScriptPlan:
    """What every copy shares: the images, and where each can be stopped."""

    def __init__(self, record: records.Scripts, watch: Watch) -> None:
        _check_keys(record)
        self.record, self._watch = record, watch
        self._opcodes = {number: _OPCODE_BY_NAME[name] for number, name in record.opcodes if name in _OPCODE_BY_NAME}
        self._sources = [Source(*source) for source in record.sources]
        self._unnested: set[int] = set()
        self._places: dict[int, Places] = {}
        images: list[Image] = []
        numbering: Numbering = {}
        for number, function in enumerate(record.functions):
            chunk = self._chunk(function, images)
            images.append(load(chunk, "optimized", SCRIPT_INSTRUCTIONS, numbering, watch))
            numbering[chunk] = number
            self._unnested.add(number)
        self.images = tuple(images)
        self.importables = {
            key: source.text if lang is None else compile_watched(source.text, source.name, lang, "optimized", watch)
            for key, source, lang in record.importables
        }

    def _chunk(self, function: records.Function, earlier: list[Image]) -> Chunk:
        self._watch.keep(len(function.code) * _BYTES_FOR_A_BYTE + min(function.arity, 2**40) * _BYTES_FOR_A_SLOT)
        require(function.optional <= function.arity, "a function has too many optional parameters")
        require(all(max(local[1:]) < 2**32 for local in function.locals), "a local variable is out of range")
        code, source = bytearray(function.code), self._sources[function.source]
        for at, op in _opcodes_in(function.code, self._opcodes):
            code[at] = op.encoding[0]
        constants = tuple(self._constant(constant, earlier) for constant in function.constants)
        origins = read_origins(function.origins, len(source.text or ""))
        chunk = Chunk(function.name, source, bytes(code), constants, origins)
        chunk.arity, chunk.optional = function.arity, function.optional
        chunk.is_method, chunk.is_lox = function.is_method, function.is_lox
        chunk.upvalues, chunk.locals = tuple(function.upvalues), tuple(Local(*local) for local in function.locals)
        return chunk

    def _constant(
        self, constant: float | str | records.Whole | records.FunctionLink, earlier: list[Image]
    ) -> int | float | str | Chunk:
        if isinstance(constant, records.FunctionLink):
            require(constant.function in self._unnested, "a function is nested in two, or in an earlier one")
            self._unnested.remove(constant.function)
            return earlier[constant.function].chunk
        if isinstance(constant, records.Whole):
            return -constant.size if constant.is_negative else constant.size
        return constant.encode().decode() if isinstance(constant, str) else constant  # a surrogate would raise

    def places(self, function: int, watch: Watch) -> Places:
        if function not in self._places:
            self._places[function] = Places(script_stops(self.images[function], watch))
        return self._places[function]

    def importer(self, limits: Limits) -> ListedModules:
        return ListedModules(self.importables, limits)


class ScriptReader:
    """Making it gives the VM its functions and the names of its globals. Their values have to wait for the heap."""

    def __init__(self, heap: HeapReader, plan: ScriptPlan) -> None:
        engine, record = heap.engine, plan.record
        self._heap, self.plan = heap, plan
        self.modules = [snapshots.add_module(engine, module.key, module.name) for module in record.modules]
        tables = [(SCRIPT_SCOPE, record.globals), (_GRANTED_SCOPE, record.granted)]
        tables += zip(self.modules, (module.globals for module in record.modules), strict=True)
        self._variables = [
            (snapshots.add_global(engine, scope, each.name), each) for scope, table in tables for each in table
        ]
        scopes = [SCRIPT_SCOPE, BUILT_IN_SCOPE, *self.modules]
        own_scopes = pack_words([scopes[function.scope] for function in record.functions])
        self.codes = memoryview(snapshots.link_functions(engine, plan.images, own_scopes)).cast("Q")
        self._numbers = {code & POINTER_MASK: number for number, code in enumerate(self.codes)}

    def finish(self) -> None:
        heap, record = self._heap, self.plan.record
        for address, (_, value, is_declared, is_writable) in self._variables:
            require(value is not None or not is_declared, "a global has no value")
            if value is not None:
                write(address, Global.value, heap.value(value))
                write(address, Global.is_declared, is_declared)
                write(address, Global.is_writable, is_writable)
        for module, stored in zip(self.modules, record.modules, strict=True):
            snapshots.finish_module(module, heap.value(stored.body, ObjectKind.CLOSURE), stored.has_run)
        for name, closure in record.built_ins:
            snapshots.add_builtin(heap.engine, name, heap.value(closure, ObjectKind.CLOSURE))

    def function_of(self, closure: int, watch: Watch) -> tuple[int, Places]:
        """Of a root: the address of its Code, and its places."""
        code = read(self._heap.value(closure, ObjectKind.CLOSURE), Closure.code)
        return code, self.plan.places(self._numbers[code], watch)
