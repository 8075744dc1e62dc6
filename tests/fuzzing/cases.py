"""A generated program of each language: the calls that run it, and what an independent engine makes of it."""

import sys
import zlib
from functools import cache
from importlib.util import find_spec
from types import MappingProxyType

from fuzzing import assembly, lox, modules, scripts
from fuzzing.later_features import without_older_exceptions
from fuzzing.oracle import Oracle
from fuzzing.oracle_errors import Unsure

from stackyard import LimitError, Program, wasm
from stackyard.base.source import Source
from stackyard.bytecode.assembler import assemble
from stackyard.frontends.minilang import compile_script
from stackyard.frontends.wasm.translation import Translation

FORMS = ("plain", "optimized")
_ORACLE_RECURSION = 100_000


class Listing:
    write = staticmethod(assembly.write)
    fuel = (1_000, 20_000)
    """For a small program, and for a large one."""
    tiers = MappingProxyType({"warming": 30, "speculating": 7, "exiting": 2, "compiled": 1})
    """How often a small one runs at each tier of the JIT. Compiling without feedback takes five times as long."""

    def __init__(self, text, chance, is_large):
        chunk = assemble(Source("fuzz.mlasm", text))
        self.programs = {form: Program(chunk, "asm", form) for form in FORMS}

    grants = MappingProxyType({"grants": {"host": assembly.host}})

    def calls(self, current, form):
        """Yields a function, its arguments, and a way to see what else the call has changed. `current` gives the VM."""
        current()["host"] = assembly.host
        yield self.programs[form], (), tuple

    def second_opinion(self, outcomes):
        """The name of another engine, what it says, and the same part of `outcomes`. None if there is no telling."""


class Script:
    write = staticmethod(scripts.write)
    fuel = (5_000, 150_000)
    tiers = Listing.tiers

    def __init__(self, text, chance, is_large):
        self.text = text
        chunk = compile_script(Source("fuzz.ml", text), short_circuit=chance.choice(["peek", "dup"]))
        self.programs = {form: Program(chunk, "minilang", form) for form in FORMS}

    calls, grants = Listing.calls, Listing.grants

    def second_opinion(self, outcomes):
        (outcome,), oracle, usual = outcomes, Oracle(self.text), sys.getrecursionlimit()
        if outcome.ending == "LimitError":
            return None
        sys.setrecursionlimit(_ORACLE_RECURSION)
        try:
            result, line = oracle.run()
        except Unsure:
            return None
        finally:
            sys.setrecursionlimit(usual)
        theirs = [*(each for each in oracle.output if each[:1] != "!"), line or repr(result)]
        ours = [each for each in outcome.output.splitlines() if each[:1] != "!"]
        return "the oracle", theirs, [*ours, outcome.frames[0].line if outcome.frames else outcome.value]


class LoxScript(Listing):
    write = staticmethod(lox.write)
    fuel = Script.fuel

    def __init__(self, text, chance, is_large):
        chunk = compile_script(Source("fuzz.lox", text), dialect="lox")
        self.programs = {form: Program(chunk, "lox", form) for form in FORMS}


@cache
def _wasmtime():
    """The package and an engine, or a pair of None."""
    if not find_spec("wasmtime"):
        return None, None
    import wasmtime

    configuration = wasmtime.Config()
    configuration.cranelift_opt_level, configuration.parallel_compilation = "none", False
    configuration.wasm_exceptions = configuration.wasm_relaxed_simd_deterministic = True
    return wasmtime, wasmtime.Engine(configuration)


def _grow(caller):
    """The import, which changes the memory's size behind the module's back."""
    if len(caller.memory) == modules.PAGE:
        caller.memory.grow(1)


_IMPORTS = {"host": {"grow": _grow}}


def _grow_in_wasmtime(caller):
    if caller["memory"].size(caller) == 1:
        caller["memory"].grow(caller, 1)


class Module:
    write = staticmethod(modules.write)
    fuel = (20_000, 300_000)
    tiers = MappingProxyType({"compiled": 34, "warming": 4, "exiting": 2})

    def __init__(self, text, chance, is_large):
        wasmtime, _ = _wasmtime()
        # Reading the text would take longer than all the rest, so only the large ones go through our own reader.
        self.text, optimized = text, wasm.Module(text if is_large or not wasmtime else wasmtime.wat2wasm(text))
        self.modules = {
            "optimized": optimized,
            "plain": wasm.Module._of(Translation(optimized._translation.loaded, "plain")),
        }
        edges = [0, -chance.randrange(40), *(pages * modules.PAGE - chance.randrange(90) for pages in (1, 1, 2))]
        addresses = [24, *chance.sample(edges, 4 if is_large else 1)]
        self.instances = 1 + is_large  # they share their machine code
        self.plan = [(chance.randrange(self.instances), str(n), a) for a in addresses for n in range(1 + is_large)]

    grants = MappingProxyType({"imports": _IMPORTS})

    def calls(self, current, form):
        try:
            _kept = [current().instantiate(self.modules[form], _IMPORTS) for _ in range(self.instances)]
        except LimitError:  # there is too little fuel even for its constants
            return
        for instance, name, address in self.plan:

            def state(instance=instance):
                exports = current().instances[instance].exports
                return zlib.crc32(exports["memory"].view()), *(exports[type].value for type in modules.GLOBALS)

            yield current().instances[instance].exports[name], (address,), state

    def second_opinion(self, outcomes):
        wasmtime, engine = _wasmtime()
        if not wasmtime or outcomes[0].ending == "LimitError":
            return None
        store, module, theirs, ours = (
            wasmtime.Store(engine),
            wasmtime.Module(engine, without_older_exceptions(self.text)),
            [],
            [],
        )
        grow = wasmtime.Func(store, wasmtime.FuncType([], []), _grow_in_wasmtime, access_caller=True)
        instances = [wasmtime.Instance(store, module, [grow]).exports(store) for _ in range(self.instances)]
        for (instance, name, address), outcome in zip(self.plan, outcomes, strict=True):
            if outcome.ending == "LimitError":
                break
            exports = instances[instance]
            try:
                result = repr(tuple(exports[name](store, address)))
            except wasmtime.Trap as trap:
                result = "Thrown" if "thrown Wasm exception" in str(trap) else "Trap"
            memory = zlib.crc32(exports["memory"].get_buffer_ptr(store))
            theirs.append((result, memory, *(exports[type].value(store) for type in modules.GLOBALS)))
            ours.append((outcome.value if outcome.ending == "finished" else outcome.ending, *outcome.state))
        store.close()
        return "wasmtime", theirs, ours


LANGUAGES = {"minilang": Script, "lox": LoxScript, "bytecode": Listing, "wasm": Module}
