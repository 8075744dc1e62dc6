;; Checks records through a few levels of calls. A third are refused by an exception, which passes a clean-up on its way.
(module
  (tag $refused (param i32))
  (global $cleaned (mut i32) (i32.const 0))

  (func $mix (param $x i32) (result i32)
    (local.set $x (i32.mul (i32.xor (local.get $x) (i32.shr_u (local.get $x) (i32.const 15))) (i32.const 0x2c1b3c6d)))
    (i32.xor (local.get $x) (i32.shr_u (local.get $x) (i32.const 12))))

  (func $check (param $record i32) (param $depth i32) (result i32)
    (if (local.get $depth)
      (then
        (return
          (i32.add
            (call $check (call $mix (local.get $record)) (i32.sub (local.get $depth) (i32.const 1)))
            (local.get $depth)))))
    (if (i32.eqz (i32.rem_u (local.get $record) (i32.const 3))) (then (throw $refused (local.get $record))))
    (local.get $record))

  (func $guarded (param $record i32) (result i32)
    (block $failed (result exnref)
      (return (try_table (result i32) (catch_all_ref $failed) (call $check (local.get $record) (i32.const 4)))))
    (global.set $cleaned (i32.add (global.get $cleaned) (i32.const 1)))
    (throw_ref))

  (func (export "_initialize"))

  (func (export "run") (param $rounds i32) (result i32) (local $left i32) (local $sum i32)
    (local.set $left (i32.mul (local.get $rounds) (i32.const 30_000)))
    (global.set $cleaned (i32.const 0))
    (loop $next
      (block $refusal (result i32)
        (try_table (result i32) (catch $refused $refusal) (call $guarded (local.get $left))))
      (local.set $sum (i32.add (local.get $sum)))
      (br_if $next (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
    (i32.xor (local.get $sum) (global.get $cleaned))))
