"""With guard pages a bad access is the same trap as without, and the process lives whatever else it has set up."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import product

import pytest
from commands import python, run
from expectations import make_vm

from stackyard import Snapshot, Trap, wasm
from stackyard._runtime import can_guard, jit

pytestmark = pytest.mark.skipif(not can_guard, reason="not for this platform")

PAGE = 65536
OFFSETS = (0, 1, PAGE - 3, 2**30 - 1, 2**30, 2**31 - 1, 2**31, 2**32 - 1)
LOADS = {
    "i32": ["load", "load8_s", "load8_u", "load16_s", "load16_u"],
    "i64": ["load", "load8_s", "load16_u", "load32_s", "load32_u"],
    "f32": ["load"],
    "f64": ["load"],
    "v128": ["load", "load8x8_s", "load32x2_u", "load8_splat", "load64_splat", "load32_zero", "load64_zero"],
}
STORES = {
    "i32": ["store", "store8", "store16"],
    "i64": ["store", "store8", "store16", "store32"],
    "f32": ["store"],
    "f64": ["store"],
    "v128": ["store"],
}
VALUES = {type_: f"({type_}.const -77.5)" if "f" in type_ else f"({type_}.const -77)" for type_ in LOADS}
VALUES["v128"] = "(v128.const i64x2 -77 -78)"


def accesses(offset):
    for type_, names in LOADS.items():
        yield from (f"(drop ({type_}.{name} offset={offset} (local.get 0)))" for name in names)
    for type_, names in STORES.items():
        yield from (f"({type_}.{name} offset={offset} (local.get 0) {VALUES[type_]})" for name in names)
    for bits in (8, 64):
        yield f"(drop (v128.load{bits}_lane offset={offset} 0 (local.get 0) {VALUES['v128']}))"
        yield f"(v128.store{bits}_lane offset={offset} 0 (local.get 0) {VALUES['v128']})"


@cache
def edges_module(offset):
    """Each access comes between two stores, in a callee, so that the memory and the frames show where it stopped."""
    count = "(i32.store (i32.const {0}) (i32.add (i32.load (i32.const {0})) (i32.const 1)))".format
    functions = (
        f"(func $f{index} (param i32) {count(100)}\n{access}\n{count(104)})\n"
        f'(func (export "{index}") (param i32) (call $f{index} (local.get 0)) {count(108)})\n'
        for index, access in enumerate(accesses(offset))
    )
    return wasm.Module(f'(memory (export "memory") 1)\n{"".join(functions)}')


def outcomes_at_the_edges(vm, offset):
    exports, outcomes = vm.instances[0].exports, []
    memory = exports["memory"].view()
    addresses = [-1, -offset, 2**31, *(len(memory) - offset - below for below in (17, 16, 15, 8, 7, 4, 3, 2, 1, 0))]
    for index, address in product(range(len(list(accesses(0)))), addresses):
        try:
            ending = exports[str(index)](address % 2**32)
        except Trap as trap:
            ending = trap.message, trap.frames
        outcomes.append((index, address, ending, bytes(memory[:120]), bytes(memory[-32:])))
    memory.release()
    return outcomes


@cache
def life_at_the_edges(tier, offset):
    """As it is made, after it has grown, as a copy, and restored from bytes and grown again."""
    vm = make_vm(tier, guard_pages=True)
    instance, life = vm.instantiate(edges_module(offset)), []
    life += outcomes_at_the_edges(vm, offset)
    instance.exports["memory"].grow(2)
    life += outcomes_at_the_edges(vm, offset)
    for snapshot in (vm.snapshot(), Snapshot(bytes(vm.snapshot()))):
        copy = make_vm(tier, make=snapshot.restore, guard_pages=True)
        life += outcomes_at_the_edges(copy, offset)
        copy.instances[0].exports["memory"].grow(1)
        life += outcomes_at_the_edges(copy, offset)
        assert jit.is_guarded(copy._engine) == (tier != "interpreter")
    return life


@pytest.mark.parametrize("tier", ["baseline", "compiled"])
@pytest.mark.parametrize("offset", OFFSETS)
def test_every_width_at_the_edges_of_memory(offset, tier):
    expected = life_at_the_edges("interpreter", offset)
    assert any(ending and len(ending[1]) == 2 for _, _, ending, *_ in expected)
    assert life_at_the_edges(tier, offset) == expected


PEEK = """(import "host" "meddle" (func $meddle)) (memory 1)
  (func (export "peek") (param i32) (result i32) (i32.load (local.get 0)))
  (func (export "meddle and peek") (param i32) (result i32) (call $meddle) (i32.load (local.get 0)))"""


@pytest.mark.parametrize("tier", ["baseline", "compiled"])
def test_threads_fault_at_once(tier):
    module = wasm.Module(PEEK)

    def count_traps(_):
        peek = make_vm(tier, guard_pages=True).instantiate(module, {"host": {"meddle": int}}).exports["peek"]
        for address in range(PAGE, PAGE + 2000):
            with pytest.raises(Trap, match="out of bounds"):
                peek(address)
        return peek(0)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(count_traps, range(8))) == [0] * 8


START = f"""
import ctypes, faulthandler, os, resource, signal, sys, warnings
from expectations import make_vm
from stackyard import Trap, wasm
warnings.simplefilter("ignore")
warnings.filterwarnings("always", "guard pages")
warnings.showwarning = lambda message, *_: print("warned:", str(message).partition(": ")[2])
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
def start(meddle=int, guard_pages=True):
    global exports
    exports = make_vm(sys.argv[1], guard_pages=guard_pages).instantiate(wasm.Module({PEEK!r}), {{"host": {{"meddle": meddle}}}}).exports
def fault(name="peek"):
    try:
        exports[name](1 << 20)
    except Trap:
        print("trap", flush=True)
def wasmtime():
    import wasmtime as w
    store = w.Store()
    module = w.Module(store.engine, '(module (memory 1) (func (export "f") (drop (i32.load (i32.const 99999)))))')
    try:
        w.Instance(store, module, []).exports(store)["f"](store)
    except w.Trap:
        print("theirs")
def is_handled():
    return int(open("/proc/self/status").read().partition("SigCgt:")[2].split()[0], 16) >> signal.SIGSEGV - 1 & 1
"""  # noqa: E501
DISPLACED = "warned: another handler for SIGSEGV has been installed since ours"
HOSTS = {
    "without the option": ("start(guard_pages=False); fault(); print(is_handled())", ["trap", "0"]),
    "with it": ("start(); fault(); print(is_handled())", ["trap", "1"]),
    "faulthandler before": ("faulthandler.enable(); start(); fault()", ["trap"]),
    "faulthandler after": (
        "start(); fault(); faulthandler.enable(); fault(); fault(); start(); fault()",
        ["trap", DISPLACED, "trap", "trap", "trap"],
    ),
    "faulthandler in an import": (
        "start(faulthandler.enable); fault('meddle and peek'); fault()",
        [DISPLACED, "trap", "trap"],
    ),
    "faulthandler taken away": (
        "faulthandler.enable(); start(); fault(); faulthandler.disable(); fault()",
        ["trap", DISPLACED, "trap"],
    ),
    "wasmtime before": ("wasmtime(); start(); fault(); wasmtime()", ["theirs", "trap", "theirs"]),
    "wasmtime after": ("start(); fault(); wasmtime(); fault()", ["trap", "theirs", DISPLACED, "trap"]),
    "a fork": ("start(); fault(); os.wait() if os.fork() else (fault(), os._exit(0)); fault()", ["trap"] * 3),
    "the signal blocked": (
        "start(); fault(); signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGSEGV]); fault()",
        ["trap", "warned: a thread blocks SIGSEGV", "trap"],
    ),
    "a signal that is sent": (
        "signal.signal(signal.SIGSEGV, lambda *_: print('sent')); start(); signal.raise_signal(11); fault()",
        ["sent", "trap"],
    ),
}


@pytest.mark.parametrize("tier", ["baseline", "compiled"])
@pytest.mark.parametrize("host", HOSTS)
def test_what_else_the_host_has_set_up(host, tier):
    if "wasmtime" in host:
        pytest.importorskip("wasmtime")
    code, lines = HOSTS[host]
    assert python(START + code, tier).splitlines() == lines


def test_with_little_address_space_code_is_checked():
    code = "resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30)); start(); fault(); start(); fault()"
    warning, *rest = python(START + code, "baseline").splitlines()
    assert ("address space" in warning, rest) == (True, ["trap", "trap"])


@pytest.mark.parametrize(("before", "words"), [("pass", ""), ("faulthandler.enable()", "Segmentation fault")])
def test_a_fault_of_the_hosts_goes_to_whoever_had_the_signal(before, words):
    result = run([sys.executable, "-c", f"{START}{before}; start(); fault(); ctypes.string_at(8)", "baseline"])
    assert (result.returncode, result.stdout) == (-signal.SIGSEGV, "trap\n")
    assert words in result.stderr
