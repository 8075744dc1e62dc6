"""WebAssembly's exceptions and Python's, and what no guest can catch."""

import asyncio
import pickle

import pytest
from expectations import TIERS, make_vm

from stackyard import VM, Cancelled, ConversionError, LimitError, Limits, Trap, wasm

MODULE = wasm.Module("""
  (import "host" "call" (func $call))
  (import "host" "tag" (tag $theirs (param i32 externref)))
  (tag $own (export "own") (param f64 i64))
  (func $inner (throw $own (f64.const 0.5) (i64.const -2)))
  (func (export "throw") (call $inner))
  (func (export "catch theirs") (result i32 externref) (try_table (catch $theirs 0) (call $call)) (unreachable))
  (func (export "catch own") (result f64 i64) (try_table (catch $own 0) (call $call)) (unreachable))
  (func (export "catch all") (result exnref) (try_table (catch_all_ref 0) (call $call)) (ref.null exn))
  (func (export "throw again") (param exnref) (throw_ref (local.get 0)))
  (func (export "spin") (loop (try_table (catch_all 0) (loop (br 0)))))
  (func (export "throw for ever") (loop (try_table (catch_all 0) (throw $own (f64.const 0) (i64.const 0)))))
  (func $down (export "recurse") (try_table (catch_all 0) (call $down)))
""")


def link(vm, call=print):
    tag = wasm.Tag(vm, ["i32", "externref"])
    return tag, vm.instantiate(MODULE, {"host": {"call": call, "tag": tag}}).exports


def raising(make_error):
    def call():
        raise make_error()

    return call


@pytest.mark.parametrize("tier", TIERS)
def test_an_uncaught_exception_is_a_trap_with_its_tag_and_values(tier):
    _, exports = link(make_vm(tier))
    with pytest.raises(Trap, match=r"uncaught exception \$own\(0.5, -2\)") as caught:
        exports["throw"]()
    assert (caught.value.tag, caught.value.values) == (exports["own"], (0.5, -2))
    assert [frame.function for frame in caught.value.frames] == ["inner", "throw"]
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.tag, copy.values) == (str(caught.value), None, ())


CARRIERS = wasm.Module(r"""
  (type $point (struct (field $x i32) (field $y f32)))
  (type $bytes (array (mut i8)))
  (type $ring (struct (field $next (mut (ref null $ring)))))
  (tag $at (param (ref $point) i32))
  (tag $any (param anyref))
  (tag $wide (param i32 v128 externref))
  (tag $"two\nlines")
  (func (export "struct") (throw $at (struct.new $point (i32.const 2) (f32.const 0.1)) (i32.const -1)))
  (func (export "array") (throw $any (array.new $bytes (i32.const 255) (i32.const 2))))
  (func (export "long") (throw $any (array.new $bytes (i32.const 7) (i32.const 1000000))))
  (func (export "i31") (throw $any (ref.i31 (i32.const -5))))
  (func (export "vector") (throw $wide (i32.const 1) (v128.const i32x4 1 2 3 -1) (ref.null extern)))
  (func (export "odd name") (throw $"two\nlines"))
  (func (export "cycle") (local $ring (ref $ring))
    (struct.set $ring $next (local.tee $ring (struct.new_default $ring)) (local.get $ring))
    (throw $any (local.get $ring)))
""")
SHOWN = {
    "struct": "$at($point {x: 2, y: 0.1}, -1)",
    "array": "$any($bytes [255, 255])",
    "long": ("$any($bytes [" + "7, " * 100)[:199] + "…",
    "i31": "$any(<i31 -5>)",
    "vector": "$wide(1, i32x4 0x1 0x2 0x3 0xffffffff, null)",
    "odd name": r"$two\nlines()",
    "cycle": "$any(" + "$ring {next: " * 5 + "$ring {...}" + "}" * 5 + ")",
}


@pytest.mark.parametrize("name", SHOWN)
def test_the_message_shows_what_was_thrown_as_the_debugger_does(name):
    with pytest.raises(wasm.Thrown) as caught:
        VM().instantiate(CARRIERS).exports[name]()
    assert caught.value.message == f"uncaught exception {SHOWN[name]}"


def test_the_message_says_nothing_of_a_hosts_object():
    tag, _ = link(VM())
    assert wasm.Thrown(tag, 7, "a secret").message == "uncaught exception <tag>(7, <extern>)"


def test_showing_an_exception_leaves_no_run_behind():
    vm = VM()
    vm["fail"] = vm.instantiate(CARRIERS).exports["struct"]
    task = vm.start("fn f() { try { fail(); } catch (error) { return error.message; } } f()")
    assert task.resume() and task.result == "uncaught exception " + SHOWN["struct"]
    assert vm.snapshot().restore().tasks == []


def test_each_instance_has_tags_of_its_own():
    vm = VM()
    assert link(vm)[1]["own"] != link(vm)[1]["own"]
    assert [(each.kind, str(each.type)) for each in MODULE.imports[1:]] == [("tag", "[i32 externref]")]


def test_an_import_can_throw():
    thing = object()
    tag, exports = link(VM(), raising(lambda: wasm.Thrown(tag, 7, thing)))
    assert exports["catch theirs"]() == (7, thing)
    with pytest.raises(wasm.Thrown) as caught:
        exports["catch own"]()
    assert (caught.value.tag, caught.value.values) == (tag, (7, thing))


def test_a_coroutine_can_throw():
    async def call():
        await asyncio.sleep(0)
        raise wasm.Thrown(tag, 7, None)

    tag, exports = link(vm := VM(), call)
    assert asyncio.run(vm.run_async(exports["catch theirs"])) == (7, None)


@pytest.mark.parametrize("tier", TIERS)
def test_an_exception_passes_through_python_and_can_be_held_there(tier):
    _, exports = link(make_vm(tier), lambda: exports["throw"]())
    assert exports["catch own"]() == (0.5, -2)
    with pytest.raises(wasm.Thrown) as caught:
        exports["throw again"](exports["catch all"]())
    assert caught.value.values == (0.5, -2)


@pytest.mark.parametrize(
    ("make_error", "outcome"),
    [
        (ValueError, Trap),
        (lambda: wasm.Thrown(wasm.Tag(VM())), Trap),
        (lambda: wasm.ProcessExit(3), wasm.ProcessExit),
        (KeyboardInterrupt, KeyboardInterrupt),
    ],
)
def test_nothing_else_from_python_is_caught(make_error, outcome):
    with pytest.raises(outcome) as caught:
        link(VM(), raising(make_error))[1]["catch all"]()
    assert caught.type is outcome


@pytest.mark.parametrize("tier", TIERS)
@pytest.mark.parametrize(("name", "limit"), [("spin", "fuel"), ("throw for ever", "fuel"), ("recurse", "depth")])
def test_a_limit_is_not_caught(name, limit, tier):
    with pytest.raises(LimitError) as caught:
        link(make_vm(tier, Limits(fuel=50_000, depth=100)))[1][name]()
    assert caught.value.limit == limit


def test_cancellation_is_not_caught():
    vm = VM()
    with pytest.raises(Cancelled):
        link(vm, vm.cancel)[1]["catch all"]()


def test_a_script_sees_the_message():
    vm = VM()
    vm["fail"] = link(vm)[1]["throw"]
    assert "uncaught exception" in vm.run("fn f() { try { fail(); } catch (error) { return error.message; } } f()")


def test_mistakes_are_named():
    tag, exports = link(vm := VM())
    with pytest.raises(TypeError, match="takes 2 values, but got 1"):
        wasm.Thrown(tag, 1)
    with pytest.raises(ConversionError, match="i32 needs an int"):
        wasm.Thrown(tag, "one", None)
    with pytest.raises(ConversionError, match="must be None or an exception of the same VM"):
        exports["throw again"](ValueError())
    with pytest.raises(wasm.LinkError, match=r"must be a tag of \[i32 externref\], but is a tag of \[i32\]"):
        vm.instantiate(MODULE, {"host": {"call": print, "tag": wasm.Tag(vm, ["i32"])}})
    with pytest.raises(wasm.LinkError, match="from another VM"):
        VM().instantiate(MODULE, {"host": {"call": print, "tag": tag}})
