"""The extension: the C runtime, linked with the generated interpreter."""

from collections.abc import Callable
from typing import Any, Literal, Self, TypeVar, TypeVarTuple, final

from stackyard.binding.callbacks import Callbacks
from stackyard.bytecode.image import Image

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")

kept: dict[str, Any]
"""The same one at each import."""
can_guard: bool
has_compiled_translator: bool
is_first_interpreter: bool
"""To import Stackyard in this process."""

def with_standard_floats(function: Callable[[*_Arguments], _Result], /, *arguments: *_Arguments) -> _Result:
    """Call it with subnormals and rounding to nearest, whatever mode the host has put the thread in."""

def load_once(name: str, load: Callable[[], _Result], /) -> _Result:
    """What that gave the first time in this process. It is called in the main interpreter."""

def date_types() -> tuple[type, ...]:
    """The real `date`, `datetime`, `timedelta`, `time` and `timezone`."""

def widen(single: float, /) -> float:
    """The number that a float32 shows."""

@final
class Marked(tuple[Any, ...]):
    """See conversion/marks.py."""

class Function:
    @property
    def _engine(self) -> Engine: ...
    @property
    def _value(self) -> int:
        """The bits of what it holds."""
    def __call__(self, *arguments: object) -> Any: ...

@final
class Handle(Function):
    """Holds a WebAssembly function. The other handles never reach users, and must not be called."""

    def _describe(self) -> tuple[Any, int]:
        """Its translation and its index."""
    def _flag(self, flags: int, /) -> int:
        """Add to its flags, and give them all."""

@final
class InstanceHandle(Function):
    def _describe(self) -> tuple[Any, int]:
        """Its translation, and 0."""
    def _flag(self, flags: int, /) -> int: ...
    def _link(self, at: int, part: Function | bytes, count: int = 1, /) -> None:
        """Give it the handle of a part, or a data segment."""
    def _define_type(
        self, at: int, key: str, parent_at: int, size: int, offsets: bytes, description: object, /
    ) -> None:
        """Give it the VM's type for that key, made if need be. The offsets are those of the references."""
    def _define(self, at: int, host: object, wants_caller: bool, /) -> None:
        """Have one of its imports call `host`."""
    def _part(self, at: int, /) -> Any:
        """A handle of that link's kind."""
    def _spend(self, fuel: int, output: int, /) -> None:
        """Charge the run that is in progress, and check its deadline."""
    def _blocked_since(self, now: int, /) -> int | None: ...

@final
class MemoryHandle(Function):
    def _describe(self) -> tuple[Pages, int]:
        """With its maximum."""
    def _grow(self, count: int, /) -> int:
        """Gives the old size. Raises LimitError."""

@final
class VariableHandle(Function):
    """A type is a letter of `stackyard.store.wasm.values.letter_of`, or `*` for any reference as it is, unchecked."""

    def _get(self, type: str, /) -> Any: ...
    def _set(self, type: str, value: object, /) -> None: ...

@final
class TableHandle(Function):
    def _describe(self) -> tuple[int, int]:
        """Its size and its maximum."""
    def _get(self, type: str, index: int, /) -> Any: ...
    def _set(self, type: str, value: object, index: int, /) -> None: ...
    def _set_functions(self, start: int, instance: InstanceHandle, items: tuple[object, ...], /) -> None:
        """An integer is the index of one of the instance's functions. The places of other items are passed over."""
    def _grow(self, count: int, type: str, filler: object, /) -> int: ...

@final
class TypeHandle(Function):
    """A defined type or a tag."""

    def _describe(self) -> tuple[Any, int]:
        """Its description, and 0."""
    def _new_exception(self) -> Reference:
        """One of this tag, whose values are zeros."""

@final
class Reference:
    """A WebAssembly struct, array or exception, which can be passed back to its VM. It keeps that alive."""

    @property
    def _engine(self) -> Engine: ...
    def _describe(self) -> tuple[Any, int]:
        """The description of its type or tag. That is None for an i31, which is one of these as an externref."""
    def _tag(self) -> TypeHandle: ...
    def _get(self, type: str, offset: int, /) -> Any:
        """One of an exception's values."""
    def _set(self, type: str, value: object, offset: int, /) -> None: ...

@final
class Pages:
    """The bytes of a linear memory."""

    def __buffer__(self, flags: int, /) -> memoryview: ...
    def written_blocks(self) -> bytes | None:
        """A byte for each 4,096, which is 1 if they may have been written. None if the system will not say."""
    def copy_blocks(self, marks: bytes, /) -> bytes:
        """Those whose marks are 1, joined."""

@final
class Spares:
    """Memories that began as the image in that file, and have been dropped. It has the pages whose bytes are 1."""

    def __new__(cls, file: int, has_page: bytes, /) -> Self: ...
    def take(self, memory: Pages, /) -> bool:
        """Move a memory that nothing has used to where a spare one is, if any suits it. It then holds the image."""
    def expect(self, memory: Pages, /) -> None:
        """It holds the image now, and may become a spare one."""

def make_instance(
    engine: Engine, translation: object, bodies: Bodies, memory_count: int, link_count: int, type_links: bytes, /
) -> InstanceHandle:
    """The translation must keep the bodies and the bytes."""

def make_memory(engine: Engine, most_pages: int, usable_pages: int, /) -> MemoryHandle:
    """It is empty until it is grown, as a table is."""

def make_instances(
    engine: Engine,
    rows: tuple[Any, ...],
    bodies: list[Any],
    imports: list[tuple[Any, bool]],
    memories: list[MemoryHandle],
    values: bytes,
    /,
) -> list[InstanceHandle]:
    """See store/wasm/template.py."""

def copy_parts(engine: Engine, instances: list[InstanceHandle], places: bytes, /) -> bytes:
    """What is at each place, joined: the 16 bytes of a global, a table's size and the places of its functions, or
    a data segment's size.
    """

def make_table(engine: Engine, maximum: int, /) -> TableHandle: ...
def make_tag(engine: Engine, size: int, offsets: bytes, description: object, /) -> TypeHandle: ...
def make_variable(engine: Engine, holds_reference: bool, /) -> VariableHandle: ...

class Wait:
    """A host function that returns one of a direct subclass makes its task wait."""

class Retry:
    """An import that returns one of a direct subclass makes its task wait, and is then called again."""

@final
class Run(Wait):
    """A call that runs a piece at a time. The runs of one task use the budget and the next three fields of its root."""

    time_used: int
    can_wait: bool
    is_async: bool
    is_resumed: bool
    shared_texts: dict[type, dict[str | bytes, str | bytes]]
    """The root's. A host function gets a long string or bytes from here in place of a new copy that is equal."""
    line: int
    """That of the runs that are waiting for it to leave a gate, or 0."""
    is_branch: bool
    """If so, its `report` is a holder of its result, or of what it threw, which may be just a message."""
    threw_message: bool
    report: Any
    """For one that a call has returned in place of its result: what `resume` would have."""

    @property
    def fuel_used(self) -> int: ...
    @property
    def has_ended(self) -> bool: ...
    @property
    def is_cancelled(self) -> bool: ...
    @property
    def gate_height(self) -> int | None:
        """Its place among a gate's occupants, from 1, or else 0. None if a call under it has freed its frames."""
    def resume(
        self,
        fuel: int,
        wants_result: bool = True,
        waited_nanoseconds: int = 0,
        awaited: object = None,
        raised: BaseException | None = None,
        /,
    ) -> tuple[Literal["finished", "paused", "stepped", "awaiting", "blocked"], Any]:
        """Comes back with the result, or what it waits for. The last two arguments answer what it was awaiting.

        If it is blocked by a pair, it is waiting for another run to leave a module or an instance. The pair is the line
        that it is in, and whether nobody is resuming the other. It may then want the same answer again.
        """
    def note_awaited_by(self, other: Run, /) -> bool:
        """That run called this one, perhaps by way of a host function. False if that cannot be noted."""
    def forget_awaited_by(self, other: Run, /) -> None:
        """Undo that, for a run of another task."""
    def take_gate(self, height: int, /) -> None:
        """For one that has been restored inside an instance."""
    def take_copy(self) -> tuple[int, list[str | bytes]] | None:
        """Of the arguments of the call that has just waited, unless they are tiny: the size of all but the long strings
        and bytes, and those.
        """
    def frames(self) -> list[tuple[Image, int]]:
        """Each with an offset in its chunk, innermost first. There are none while it runs."""
    def abandon(self) -> None: ...

def find_parallel(run: Run, /) -> tuple[int, Function, int] | None:
    """Of the innermost call of `parallel` that is making a call: its level, its results, and how many it has."""

def split(run: Run, kept: int, /) -> Run:
    """Leave it that many frames, awaiting the call that the last is making. Gives a branch that takes that over."""

def set_item(items: Function, index: int, item: Function, /) -> None: ...
def copy_arguments(root: Run, arguments: Function, /) -> list[Any]:
    """As a call of a host function would, so `take_copy` tells of it."""

def give_gate(instance: InstanceHandle, imported: Handle = ..., /) -> None:
    """One of its own, or that of a function that it imports, if that has one."""

def watch(run: Run, depth: int, offsets: set[int], /) -> None:
    """Have it pass the STEPs in frames deeper than that, except at those offsets, and keep its frames if it fails."""

def depth_of(run: Run, /) -> int:
    """How many frames it has. The outermost is at level 1."""

def frame_at(run: Run, level: int, /) -> tuple[Image | None, int, int]:
    """The image, unless it is a built-in's, the offset in its chunk, and how many slots are in use."""

def read_frame(
    run: Run, level: int, part: Literal["slots", "upvalues", "globals"], start: int, stop: int, width: int, /
) -> list[Any]:
    """A script's values as text of at most `width`, or if that is 0 as holders that can be passed back to the guest.

    Its globals come with their names, or are None. WebAssembly's values are bytes, and its globals are among its links.
    """

def is_guest_function(run: Run, level: int, slot: int, /) -> bool:
    """Whether a call of the value in that slot of a script's frame would run a function of the guest's own."""

def read_object(run: Run, address: int, most_elements: int, /) -> tuple[int, Any, int, bytes]:
    """What a WebAssembly reference points at. First comes its `ObjectKind`, which is FREE if no object is there.

    For a struct, an array or an exception: then its type's description, an array's length, and its fields or its first
    elements. For a function: its translation and its index.
    """

@final
class Engine:
    def __init__(self, services: Callbacks, errors: tuple[type, type, type], limits: tuple[int, ...], /) -> None:
        """The errors are Error, LimitError and Cancelled.

        The limits are fuel, nanoseconds, memory, depth, output, and the bytes of a copy for Python.
        """
    @property
    def fuel_used(self) -> int: ...
    def link(self, images: tuple[Image, ...], /) -> Function: ...
    def execute(self, script: Function, /) -> None:
        """Call it, and leave its result unconverted."""
    def start(self, callee: object, arguments: tuple[object, ...], /) -> Run: ...
    def keep(self, value: object, /) -> Function:
        """A holder of its copy, which crosses to the guest as that copy."""
    def get_global(self, name: str, /) -> Any: ...
    def set_global(self, name: str, value: object = ..., /) -> None:
        """With no value, take the name away."""
    def global_names(self) -> list[str]: ...
    def cancel(self) -> None: ...
    def close(self) -> None: ...
    def statistics(self) -> tuple[int, int, int]:
        """Bytes in use, the most that there have been, and the number of collections."""
    def stress(self, collects_always: bool, failing_allocation: int, /) -> None:
        """For tests: collect at every allocation; refuse the nth allocation from now, unless n is 0."""
    def audit(self) -> tuple[int, int, int, bool, int]:
        """Under `stress`: collect, and give the objects, bytes, held values, whether a fiber is open, and n by now."""

class Evaluator:
    """Converts what a formula reads, and calls it. It trusts that images, outlines and pages are of one formula."""

    def __init__(
        self,
        engine: Engine,
        for_one_row: tuple[Image, ...],
        outline: list[tuple[str, int]],
        calls_host: bool,
        spares: set[Engine] | None,
        /,
    ) -> None:
        """When it is freed, it leaves the engine among the spares, if that is as good as new and they are few."""
    @property
    def engine(self) -> Engine: ...
    services: Any
    def run_one(self, row: object, /) -> Any: ...
    def images_for_gaps(self) -> tuple[Image, ...]:
        """For a subclass to supply: what replaces `for_one_row` once a row lacks a variable."""
    def reset(self) -> None:
        """Forget the last batch, and open the budget that the next ones share."""
    def allow_for(self, nanoseconds: int, /) -> None:
        """Put off the deadline, for time that was not the formula's."""
    def check_clock(self) -> None:
        """Raises LimitError once the deadline has passed."""
    def run_batch(
        self, loop: Function, page: list[Any] | tuple[Any, ...], start: int, count: int, has_default: bool, /
    ) -> int:
        """How many rows it has results for. That may be fewer than `count`, and none unless `count` is 1."""
    @property
    def rows_done(self) -> int:
        """After an error: how many of the batch came before the row at fault."""
    def append_results(self, results: list[Any], default: object = ..., /) -> None: ...
    def allow_gaps(self) -> None:
        """The images that it was made with check for variables that are missing."""

    def project_rows(self, project: Callable[[Any], object], projects_dicts: bool, /) -> None:
        """From now on, read what that gives for each row, or for each that is not a dict."""

    def select_rows(self, kept: list[Any], page: list[Any], start: int, keeps_failures: object, /) -> None: ...
    def store(self, array: object, rounds_decimals: bool, /) -> bool:
        """Write the results as float64, int64 or bool, and say whether all are of that type."""

class Bodies:
    """A module's functions as they run, with their counters and machine code. Any VM on any thread may use them."""

    def __init__(self, count: int, imported: int, is_eager: bool, is_guarded: bool, /) -> None: ...
    @property
    def is_guarded(self) -> bool:
        """Whether its machine code may rely on guard pages. Once that is false, it stays so."""
    def image(self, translation: Any, function: int, poll: Callable[[], None], /) -> Image:
        """For a subclass to supply, when a function is first called. The translation must keep it."""
    def image_unless_slow(self, translation: Any, function: int, poll: Callable[[], None], /) -> Image | Retry:
        """Likewise, for a run on an event loop. Given a Retry, the run is blocked before the call."""
    def load(self, function: int, image: Image, /) -> None:
        """Unless it has been loaded. The image must outlive this."""
    def code(self, function: int, /) -> int:
        """Its address, or 0 if it has not been loaded."""

@final
class CodePages:
    """Memory for machine code, which is freed with this object. Raises OSError where the system refuses."""

    def __init__(self, size: int, alignment: int = 0, /) -> None: ...
    @property
    def address(self) -> int: ...
    @property
    def size(self) -> int: ...
    def seal(self, code: bytes, entries: bytes, faults: bytes, /) -> None: ...

class jit:
    """For stackyard.jit. Integers here are addresses, and nothing checks them."""

    @staticmethod
    def configure(engine: Engine, is_eager: bool, slice_length: int, first_part: float = 0, /) -> None:
        """Turn the JIT on. A `first_part` cuts the first slice to that fraction of its length."""
    @staticmethod
    def use_guard_pages(engine: Engine, /) -> str | None:
        """Installs the handler. Gives the reason if they cannot be used."""
    @staticmethod
    def is_guarded(engine: Engine, /) -> bool: ...
    @staticmethod
    def profile(engine: Engine, ip: int, /) -> tuple[int, tuple[Any, ...]]:
        """The code that has that instruction, and the fields of `policy.Profile`."""
    @staticmethod
    def count_down(code: int, samples: int, most_side_exits: int, /) -> None: ...
    @staticmethod
    def restart_profile(code: int, /) -> None: ...
    @staticmethod
    def sampled_calls(code: int, /) -> list[tuple[int, Image, int]]:
        """Of a module's function: the position after a call, a callee, and how many slices ended as that began."""
    @staticmethod
    def locate(engine: Engine, ip: int, /) -> list[tuple[int, int, int]]:
        """The code, ip and fp of the top few frames."""
    @staticmethod
    def describe(code: int, /) -> tuple[Image, list[int], int, Any]:
        """Its image, its entry points, the bytes of machine code in its VM or its module, and its module's Bodies."""
    @staticmethod
    def instructions(code: int, /) -> bytes: ...
    @staticmethod
    def peek(engine: Engine, address: int, size: int, /) -> int: ...
    @staticmethod
    def request(code: int, ip: int, pins: bytes, is_partial: bool, fuel_for_an_exit: int, /) -> int:
        """Make an entry point, which keeps the code and the pinned objects alive."""
    @staticmethod
    def install(entry_point: int, pages: CodePages, offset: int, /) -> None: ...
    @staticmethod
    def withdraw(entry_point: int, has_failed: bool, /) -> None:
        """Nothing was compiled. Unless it has failed, it may be asked for again."""
    @staticmethod
    def announce(engine: Engine, /) -> None:
        """From any thread: have the runtime ask for news at the end of the next slice."""
    @staticmethod
    def exits(engine: Engine, /) -> int: ...
    @staticmethod
    def machine_code_bytes(engine: Engine, /) -> int: ...
    @staticmethod
    def is_open(engine: Engine, /) -> bool: ...
    @staticmethod
    def adopt(code: int, pages: CodePages, /) -> None:
        """Have a function run as that baseline code."""
    @staticmethod
    def turn_off(engine: Engine, /) -> None: ...
    @staticmethod
    def pin_callee(code: int, cache: int, source: int, /) -> tuple[int, int]:
        """The Code in a call's cache, and the value at `source` if that is a closure of it. Each is 0 if there is none.

        They will now last as long as `code`.
        """

    @staticmethod
    def first_instruction(code: int, /) -> int: ...
    @staticmethod
    def address_of(name: str, /) -> int:
        """Of a function of the runtime or the C library. Raises KeyError."""
    @staticmethod
    def handler_address(handler: int, /) -> int: ...
    @staticmethod
    def templates(is_wasm: bool, /) -> memoryview: ...
    @staticmethod
    def start_thread(work: Callable[[], None], engine: Engine = ..., /) -> bool:
        """False if there are none to be had. Given an engine, wait for the thread, and let it in meanwhile."""
    @staticmethod
    def give_way(engine: Engine, /) -> None:
        """Nap, if the engine's thread may have been waiting a while for the GIL."""
    @staticmethod
    def nap() -> None: ...
    @staticmethod
    def has_room_for(bytes: int, /) -> bool: ...
    @staticmethod
    def is_main_thread() -> bool: ...

class snapshots:
    """For stackyard.snapshots. Integers here are addresses and bare values, and nothing checks them."""

    @staticmethod
    def frozen(engine: Engine, function: Callable[[], _Result], /) -> _Result | None:
        """Collect, and then call it while nothing is collected and no script runs. None if the engine is in a call."""
    @staticmethod
    def instances(engine: Engine, /) -> list[InstanceHandle]:
        """Those that have flags. This needs no `frozen`."""
    @staticmethod
    def peek(address: int, size: int, /) -> bytes: ...
    @staticmethod
    def poke(address: int, data: bytes, /) -> None: ...
    @staticmethod
    def tables(engine: Engine, /) -> tuple[int, int, int, int]:
        """The maps of globals, granted globals, loaded built-ins and modules. Any may be 0."""
    @staticmethod
    def unwrap(engine: Engine, value: int, /) -> Any:
        """Python's copy of a value; a Code's image and globals; a routine's instance and index;
        an instance's translation and links; or a module's name, globals, body and whether that has run.
        """
    @staticmethod
    def wrap(engine: Engine, value: int, /) -> Any:
        """A holder, or a handle of its kind."""
    @staticmethod
    def describe_run(run: Run, /) -> tuple[Any, ...]:
        """The fields of `frames.Stopped`."""
    @staticmethod
    def write_heap(engine: Engine, saver: object, roots: list[int], layouts: list[Any], /) -> bytes:
        """The saver's `link` adds a layout, or None, for each link. It may add roots too."""
    @staticmethod
    def read_heap(
        engine: Engine, section: bytes, links: bytes, layouts: list[Any], read_datum: Callable[[bytes], object], /
    ) -> bytes:
        """Gives the roots. Raises ValueError, and the engine must then be closed."""
    @staticmethod
    def checked_value(value: int, wanted: int, /) -> int | None:
        """Its bits as such a reference, or with 0 as a script's value. None if it cannot be one."""
    @staticmethod
    def holds_only(table: int, wanted: int, /) -> bool: ...
    @staticmethod
    def add_module(engine: Engine, key: str, name: str, /) -> int: ...
    @staticmethod
    def finish_module(module: int, body: int, has_run: bool, /) -> None: ...
    @staticmethod
    def add_global(engine: Engine, scope: int, name: str, /) -> int:
        """The scope is a module, or 0 for the script's, or 1 for those that are granted."""
    @staticmethod
    def add_builtin(engine: Engine, name: str, closure: int, /) -> object: ...
    @staticmethod
    def link_functions(engine: Engine, images: tuple[Image, ...], scopes: bytes, /) -> bytes:
        """Gives their Codes. Each scope is a module, or 0 for the script, or 1 for a built-in."""
    @staticmethod
    def set_frames(run: Run, frames: list[tuple[int | Handle, int, int]], /) -> None:
        """Each is a Code or a routine, a position in it, and a distance into the slots. This needs no `frozen`."""
    @staticmethod
    def make_run(
        engine: Engine,
        root: Run | None,
        slots: bytes,
        routine: int,
        awaited_import: int,
        is_awaiting: bool,
        blocked_since: int,
        fuel_used: int,
        output_used: int,
        /,
    ) -> Run: ...
    @staticmethod
    def anonymous_file() -> int | None: ...
    @staticmethod
    def map_file(memory: Pages, file: int, start: int, size: int, /) -> None: ...
    @staticmethod
    def exclusive_or(left: bytes, right: bytes, /) -> bytes: ...
