"""Components that only pass a value on, for any type. A type is a primitive's name, or a kind and its parts."""

from itertools import zip_longest

from component_scripts import component

_CORE = {"s64": "i64", "u64": "i64", "f32": "f32", "f64": "f64"}
_AS_BITS = {
    "i32": "i64.extend_i32_u",
    "i64": "",
    "f32": "i32.reinterpret_f32 i64.extend_i32_u",
    "f64": "i64.reinterpret_f64",
}
_ALLOCATOR = """
  (core module $allocator
    (memory (export "memory") 40)
    (global $free (mut i32) (i32.const 65536))
    (global $trace (export "trace") (mut i64) (i64.const 0))
    (func $note (export "note") (param i64)
      (global.set $trace (i64.add (i64.mul (global.get $trace) (i64.const 1000003)) (local.get 0))))
    (func (export "realloc") (param $old i32) (param $had i32) (param $align i32) (param $size i32) (result i32)
      (local $new i32)
      (call $note (i64.extend_i32_u (local.get $had)))
      (call $note (i64.extend_i32_u (local.get $align)))
      (call $note (i64.extend_i32_u (local.get $size)))
      (local.set $new (global.get $free))
      (global.set $free (i32.and (i32.add (i32.add (local.get $new) (local.get $size)) (i32.const 15)) (i32.const -8)))
      (memory.copy (local.get $new) (local.get $old)
        (select (local.get $had) (local.get $size) (i32.lt_u (local.get $had) (local.get $size))))
      (local.get $new)))
  (core instance $allocator (instantiate $allocator))
  (alias core export $allocator "memory" (core memory $memory))
  (alias core export $allocator "realloc" (core func $realloc))
"""


def parts_of(type_):
    """By label. A case may have no payload."""
    kind, parts = type_
    if kind in ("enum", "flags"):
        return dict.fromkeys(parts)
    labels = {"option": ("none", "some"), "result": ("ok", "err")}.get(kind)
    parts = (None, parts) if kind == "option" else parts
    return parts if isinstance(parts, dict) else dict(zip(labels or range(len(parts)), parts, strict=True))


def flat(type_):
    if type_ is None:
        return []
    if type_ == "string" or type_[0] == "list":
        return ["i32", "i32"]
    if isinstance(type_, str):
        return [_CORE.get(type_, "i32")]
    parts = list(map(flat, parts_of(type_).values()))
    if type_[0] in ("record", "tuple"):
        return [core for part in parts for core in part]
    columns = [set(column) - {None} for column in zip_longest(*parts)]
    return ["i32", *(min(each) if len(each) == 1 else "i32" if each == {"i32", "f32"} else "i64" for each in columns)]


def _declare(type_, lines):
    """Gives what names it. Each type is imported, since records and the like need a name from outside."""
    if isinstance(type_, str):
        return type_
    kind = type_[0]
    parts = {"": type_[1]} if kind == "list" else parts_of(type_)
    names = {label: _declare(part, lines) if part else "" for label, part in parts.items()}
    if kind == "result":
        body = names["ok"] + (f" (error {names['err']})" if names["err"] else "")
    else:
        pattern = {"record": '(field "{}" {})', "variant": '(case "{}" {})', "enum": '"{}"', "flags": '"{}"'}
        body = " ".join(pattern.get(kind, "{1}").format(label, name) for label, name in names.items())
    lines.append(
        f'(type $d{len(lines)} ({kind} {body})) (import "t{len(lines)}" (type $t{len(lines)} (eq $d{len(lines)})))'
    )
    return f"$t{len(lines) - 1}"


def _relay(type_, encoding):
    """Its `run` calls its import `next`. Its `trace` sums up the allocations and the core values of that call."""
    name, core = _declare(type_, declarations := []), flat(type_)
    parameters, spills = core if len(core) <= 16 else ["i32"], len(core) > 1
    result, options = "i32" if spills else core[0], f"string-encoding={encoding} (memory $memory) (realloc $realloc)"
    lowered = f"(param {' '.join(parameters)} i32)" if spills else f"(param {core[0]}) (result {result})"
    notes = " ".join(f"local.get {at} {_AS_BITS[each]} call $note" for at, each in enumerate(parameters))
    call = " ".join(f"local.get {at}" for at in range(len(parameters)))
    call += " i32.const 0 call $next i32.const 0" if spills else " call $next"
    text = f"""{" ".join(declarations)} (import "next" (func $next (param "value" {name}) (result {name})))
      {_ALLOCATOR}
      (core func $next (canon lower (func $next) {options}))
      (core module $relay
        (import "" "next" (func $next {lowered}))
        (import "allocator" "note" (func $note (param i64)))
        (import "allocator" "trace" (global $trace (mut i64)))
        (global $arguments (mut i64) (i64.const 0))
        (func (export "run") (param {" ".join(parameters)}) (result {result})
          {notes} (global.set $arguments (global.get $trace)) {call})
        (func (export "trace") (result i64) (global.get $arguments)))
      (core instance $relay (instantiate $relay
        (with "" (instance (export "next" (func $next)))) (with "allocator" (instance $allocator))))
      (func (export "run") (param "value" {name}) (result {name}) (canon lift (core func $relay "run") {options}))
      (func (export "trace") (result s64) (canon lift (core func $relay "trace")))"""
    return text, name, declarations


def relay(type_, encoding="utf8"):
    return component(_relay(type_, encoding)[0])


def chain(type_, first, second):
    """The text of two relays, of which the first calls the second. Its `trace` is the second's."""
    outer, name, declarations = _relay(type_, first)
    types = " ".join(f'(with "t{at}" (type $t{at}))' for at in range(len(declarations)))
    return f"""(component {" ".join(declarations)} (import "next" (func $next (param "value" {name}) (result {name})))
      (component $first {outer}) (component $second {_relay(type_, second)[0]})
      (instance $second (instantiate $second {types} (with "next" (func $next))))
      (instance $first (instantiate $first {types} (with "next" (func $second "run"))))
      (export "run" (func $first "run")) (export "trace" (func $second "trace")))"""
