"""The records. The order of their fields, and of each union, is the format and must never change.

A field that has a default was added in a later version, which `EXTENDED_IN` gives.

A value is the index of one of the heap's roots. For WebAssembly, a number or a vector is its bits instead.
"""

from typing import NamedTuple

from stackyard.snapshots.component_records import Component, ComponentImport, Message


class StoredLimits(NamedTuple):
    fuel: int | None
    timeout: float | None
    memory: int | None
    depth: int | None
    output: int | None


# ---- Scripts


class OpcodeName(NamedTuple):
    number: int
    name: str


class Text(NamedTuple):
    name: str
    text: str


class Whole(NamedTuple):
    is_negative: bool
    size: int


class FunctionLink(NamedTuple):
    function: int


class NamedSlot(NamedTuple):
    name: str
    slot: int
    start: int
    end: int


SCRIPT_SCOPE, BUILT_IN_SCOPE, FIRST_MODULE_SCOPE = range(3)


class Function(NamedTuple):
    name: str
    scope: int
    source: int
    code: bytes
    constants: list[float | str | Whole | FunctionLink]
    arity: int
    optional: int
    is_method: bool
    is_lox: bool
    upvalues: list[str]
    locals: list[NamedSlot]
    origins: list[int]


class Variable(NamedTuple):
    name: str
    value: int | None
    is_declared: bool
    is_writable: bool


class ScriptModule(NamedTuple):
    key: str
    name: str
    globals: list[Variable]
    body: int
    has_run: bool


class LoadedBuiltIn(NamedTuple):
    name: str
    closure: int


class Importable(NamedTuple):
    key: str
    source: Text
    language: str | None


class Scripts(NamedTuple):
    opcodes: list[OpcodeName]
    sources: list[Text]
    functions: list[Function]
    globals: list[Variable]
    granted: list[Variable]
    modules: list[ScriptModule]
    built_ins: list[LoadedBuiltIn]
    importables: list[Importable]
    patterns: list[str]


# ---- WASI


class FixedInput(NamedTuple):
    data: bytes
    position: int


class DeferredInput(NamedTuple):
    unread: bytes
    has_ended: bool
    has_failed: bool


class StreamInput(NamedTuple):
    unread: bytes


class Output(NamedTuple):
    is_error: bool
    unfinished: bytes


class OpenDirectory(NamedTuple):
    folder: bytes
    path: bytes | None


class OpenFile(NamedTuple):
    folder: bytes
    path: bytes
    can_read: bool
    can_write: bool
    flags: int
    position: int


class Descriptor(NamedTuple):
    number: int
    content: FixedInput | DeferredInput | StreamInput | Output | OpenDirectory | OpenFile
    inode: int | None = None


class Inode(NamedTuple):
    number: int
    mode: int
    data: bytes
    accessed: int
    modified: int
    changed: int


class FolderEntry(NamedTuple):
    directory: int
    name: bytes
    inode: int


class Folder(NamedTuple):
    quota: int | None
    inodes: list[Inode]
    entries: list[FolderEntry]


class Mount(NamedTuple):
    guest_path: bytes
    folder: int
    read_only: bool


class Process(NamedTuple):
    arguments: list[bytes]
    environment: list[bytes]
    clock: int
    descriptors: list[Descriptor]
    mounts: list[Mount] = []  # noqa: RUF012


# ---- WebAssembly


class Module(NamedTuple):
    name: str
    text: str | None
    origins: list[int]


class Memory(NamedTuple):
    size: int
    maximum: int | None
    pages: list[int]


class TypeLink(NamedTuple):
    module: int
    type: int


class HostType(NamedTuple):
    parameters: list[str]


class Tag(NamedTuple):
    name: str
    type: TypeLink | HostType


class Export(NamedTuple):
    instance: int
    function: int


class HostImport(NamedTuple):
    is_deferred: bool


class WasiImport(NamedTuple):
    pass


class ScriptImport(NamedTuple):
    function: int


class Instance(NamedTuple):
    module: int
    is_listed: bool
    is_initialized: bool
    imports: list[HostImport | WasiImport | ScriptImport | Export | ComponentImport]
    memories: list[int]
    tables: list[int]
    globals: list[int]
    tags: list[int]
    elements: list[int]
    kept_data: list[int]
    process: Process | None


class WebAssembly(NamedTuple):
    modules: list[Module]
    memories: list[Memory]
    globals: list[int]
    tags: list[Tag]
    instances: list[Instance]
    folders: list[Folder] = []  # noqa: RUF012
    components: list[Component] = []  # noqa: RUF012


# ---- Tasks

AT_START, AT_LOOP, AT_CALL, AT_IMPORT = range(4)


class Frame(NamedTuple):
    function: Export | None
    place: int
    offset: int
    values: list[int | None]


class Ready(NamedTuple):
    pass


class Answered(NamedTuple):
    results: list[int]


class Failed(NamedTuple):
    message: str
    thrown: int | None


class Unanswered(NamedTuple):
    name: str
    arguments: int | None


class Blocked(NamedTuple):
    nanoseconds: int | None
    read_size: int | None


class Calling(NamedTuple):
    pass


class Joining(NamedTuple):
    results: int


Wait = Ready | Answered | Failed | Unanswered | Blocked | Calling | Joining


class Strand(NamedTuple):
    parent: int | None
    item: int | None
    entry: Export | None
    frames: list[Frame]
    unstarted: list[int]
    wait: Wait
    call_number: int = 0
    gate_height: int = 0


class Task(NamedTuple):
    fuel_used: int
    nanoseconds_used: int
    output_used: int
    strands: list[Strand]
    order: list[int]
    number: int = 0
    calls_made: int = 0


# ---- The whole


class BuiltInLink(NamedTuple):
    name: str


class Grant(NamedTuple):
    names: list[str]
    deferred_as: str | None


class ModuleLink(NamedTuple):
    module: int


class InstanceLink(NamedTuple):
    instance: int


class TagLink(NamedTuple):
    tag: int


Link = BuiltInLink | Grant | Export | FunctionLink | ModuleLink | InstanceLink | TypeLink | TagLink | Message


class Manifest(NamedTuple):
    saved_at: int
    links: list[Link]
    scripts: Scripts
    webassembly: WebAssembly
    tasks: list[Task]
    tasks_started: int = 0


EXTENDED_IN: dict[type, int] = {Strand: 2, Task: 2, Manifest: 2, Descriptor: 3, Process: 3, WebAssembly: 3}
