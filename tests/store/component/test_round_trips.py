"""Random values of random types go through two guests and back, and each guest sees what it does under wasmtime."""

import random
import struct

import pytest
from component_scripts import assemble
from relays import chain, parts_of

from stackyard import VM, wasm

wasmtime = pytest.importorskip("wasmtime")
theirs = pytest.importorskip("wasmtime.component")

INTEGERS = [f"{sign}{bits}" for sign in "su" for bits in (8, 16, 32, 64)]
PRIMITIVES = [*INTEGERS, "bool", "f32", "f64", "char", "string", "string", "string"]
ENCODINGS = ["utf8", "utf16", "latin1+utf16"]
ALPHABETS = ["abc", "aéÿ", "a€\0", "é😀\uffff\ud7ff"]


def random_type(chance, depth):
    if not depth or chance.random() < 0.2:
        return chance.choice(PRIMITIVES)
    kind = chance.choice(["record", "tuple", "list", "variant", "option", "result", "enum", "flags"])
    if kind in ("enum", "flags"):
        return kind, [f"n-{at}" for at in range(chance.choice([1, 8, 9, 17, 32 if kind == "flags" else 300]))]
    if kind in ("list", "option"):
        return kind, random_type(chance, depth - 1)
    parts = [random_type(chance, depth - 1) for _ in range(2 if kind == "result" else chance.choice([1, 2, 3, 7]))]
    if kind in ("variant", "result"):
        parts = [chance.choice([part, part, None]) for part in parts]
    return kind, parts if kind in ("tuple", "result") else {f"n-{at}": part for at, part in enumerate(parts)}


def random_primitive(chance, type_):
    if type_ in INTEGERS:
        bits = int(type_[1:])
        least = -(2 ** (bits - 1)) if type_[0] == "s" else 0
        return least + chance.choice([0, 2**bits - 1, chance.getrandbits(bits)])
    if type_ in ("f32", "f64"):
        number = chance.choice([-0.0, float("inf"), 1e-40, chance.uniform(-1e9, 1e9)])
        return struct.unpack("f", struct.pack("f", number))[0] if type_ == "f32" else number
    length = 1 if type_ == "char" else chance.choice([0, 1, 5, 40])
    return chance.random() < 0.5 if type_ == "bool" else "".join(chance.choices(chance.choice(ALPHABETS), k=length))


def random_value(chance, type_):
    """As we spell it, and as wasmtime-py does."""
    if type_ is None or isinstance(type_, str):
        return (type_ and random_primitive(chance, type_),) * 2
    kind = type_[0]
    if kind == "list":
        pairs = [random_value(chance, type_[1]) for _ in range(chance.choice([0, 1, 4]))]
        return tuple((bytes if type_[1] == "u8" else list)(pair[side] for pair in pairs) for side in (0, 1))
    parts = parts_of(type_)
    if kind == "flags":
        chosen = {label for label in parts if chance.random() < 0.5}
        return frozenset(chosen), chosen
    if kind in ("record", "tuple"):
        ours, peers = zip(*(random_value(chance, part) for part in parts.values()), strict=True)
        if kind == "tuple":
            return ours, peers
        vars(record := theirs.Record()).update(zip(parts, peers, strict=True))
        return dict(zip((label.replace("-", "_") for label in parts), ours, strict=True)), record
    label = chance.choice(list(parts))
    ours, peers = random_value(chance, parts[label])
    is_bare = kind == "option" and (label == "none" or type_[1][0] != "option")
    return (
        (label, label)
        if kind == "enum"
        else (ours if is_bare else wasm.Case(label, ours), theirs.Variant(label, peers))
    )


def trace_in_wasmtime(binary, value):
    store = wasmtime.Store()
    linker = theirs.Linker(store.engine)
    with linker.root() as root:
        root.add_func("next", lambda store, given: given)
    instance = linker.instantiate(store, theirs.Component(store.engine, binary))
    run = instance.get_func(store, "run")
    assert run(store, value) == value
    run.post_return(store)
    return instance.get_func(store, "trace")(store)


@pytest.mark.parametrize("seed", range(90))
def test_a_value_goes_there_and_back(seed, monkeypatch):
    monkeypatch.setattr(theirs._types.VariantLikeType, "_tagged", lambda self: True)  # or it guesses cases from classes
    chance, seen = random.Random(seed), []
    type_ = "tuple", [random_type(chance, 3), *["string"] * chance.choice([0, 0, 2])]
    binary = assemble(chain(type_, ENCODINGS[seed % 3], ENCODINGS[seed // 3 % 3]))
    value, peers_value = random_value(chance, type_)
    exports = VM().instantiate(wasm.Component(binary), {"next": lambda given: seen.append(given) or given}).exports
    assert [exports["run"](value), *seen] == [value, value]
    assert exports["trace"]() == trace_in_wasmtime(binary, peers_value)
