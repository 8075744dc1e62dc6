;; How many steps does 6 take to reach 1?
(module
  (global $highest (mut i32) (i32.const 0))

  (func $next (param $n i32) (result i32)
    (if (result i32) (i32.and (local.get $n) (i32.const 1))
      (then (i32.add (i32.mul (local.get $n) (i32.const 3)) (i32.const 1)))
      (else (i32.shr_u (local.get $n) (i32.const 1)))))

  (func $steps (param $n i32) (result i32) (local $count i32)
    (block $done
      (loop $again
        (br_if $done (i32.eq (local.get $n) (i32.const 1)))
        (local.set $n (call $next (local.get $n)))
        (if (i32.gt_u (local.get $n) (global.get $highest))
          (then (global.set $highest (local.get $n))))
        (local.set $count (i32.add (local.get $count) (i32.const 1)))
        (br $again)))
    (local.get $count))

  (func (export "_start") (result i32)
    (call $steps (i32.const 6))))
