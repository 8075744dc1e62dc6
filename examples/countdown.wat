(module
  (func (export "_start") (result i32) (local $n i32)
    (local.set $n (i32.const 3))
    (block $done
      (loop $test
        (br_if $done (i32.eqz (local.get $n)))
        (local.set $n (i32.sub (local.get $n) (i32.const 1)))
        (br $test)))
    (local.get $n)))
