"""The stressed heap has no pages. Here the usual one fills up, at each point of a script in turn."""

from stackyard import VM, LimitError, Limits, compile, wasm

SCRIPT = compile("""
    class Node { init(name, next) { this.name = name; this.next = next; } }
    fn chain(n) { return n == 0 ? nil : Node("node ${n}", chain(n - 1)); }
    fn work() {
      let index = {};
      for (var node = chain(150); node != nil; node = node.next) index[node.name] = split(node.name, "");
      for (name in keys(index)) if (len(name) % 2 == 0) remove(index, name);
      let copy = from_json(to_json(index));
      return [copy == index, len(sort(keys(copy), fn (name) { return reverse(name); })), depth(400, [])];
    }
    work()""")
MODULE = wasm.Module("""
    (table $kept 0 externref)
    (func $depth (export "depth") (param i32 externref) (result i32)
      (drop (table.grow $kept (local.get 1) (i32.const 1)))
      (if (result i32) (local.get 0)
        (then (i32.add (call $depth (i32.sub (local.get 0) (i32.const 1)) (local.get 1)) (i32.const 1)))
        (else (i32.const 0))))""")


def outcome(memory):
    with VM(Limits(timeout=None, memory=memory), jit="off") as vm:
        try:
            vm["depth"] = vm.instantiate(MODULE).exports["depth"]
            result = vm.run(SCRIPT)
        except LimitError as error:
            result = error.limit
        *_, held_values, has_open_fiber, _ = vm._engine.audit()
        assert (held_values, has_open_fiber) == (0, False)
        assert vm._engine.statistics()[1] <= memory
    assert vm._engine.statistics()[0] == 0
    return result


def test_every_size_of_heap_gives_the_result_or_the_limit():
    outcomes = [outcome(memory) for memory in range(0, 200_000, 333)]
    assert (outcomes[0], outcomes[-1]) == ("memory", [True, 90, 400])
    assert all(each in (outcomes[0], outcomes[-1]) for each in outcomes)
