;; It waits in a handler, and then throws again what it had caught.
(module
  (import "library" "memory" (memory 1))
  (import "library" "table" (table 1 funcref))
  (import "library" "calls" (global $calls (mut i32)))
  (import "library" "failed" (tag $failed (param i32 anyref)))
  (import "library" "ask" (func $ask (param i32 f32) (result i64 f64)))
  (import "host" "script" (func $script (param i32) (result i32)))
  (import "host" "tag" (tag (param i64)))

  (func $relay (param $n i32)
    try
      (throw $failed (local.get $n) (ref.i31 (i32.const 2)))
    catch_all
      (call $ask (local.get $n) (f32.const 0.25))
      drop
      i32.wrap_i64
      global.set $calls
      rethrow 0
    end)

  (func (export "work") (param $n i32) (result i32)
    (block $caught (result i32 anyref)
      (try_table (catch $failed $caught) (call $relay (local.get $n)))
      unreachable)
    (i32.add (i31.get_u (ref.cast i31ref)))
    (i32.add (global.get $calls))
    (call $script)))
