;; Builds and walks many short-lived binary trees of structs, while a large one stays alive.
(module
  (type $tree (struct (field $left (ref null $tree)) (field $right (ref null $tree)) (field $value i32)))

  (func $build (param $depth i32) (result (ref $tree))
    (if (result (ref $tree)) (local.get $depth)
      (then
        (struct.new $tree
          (call $build (i32.sub (local.get $depth) (i32.const 1)))
          (call $build (i32.sub (local.get $depth) (i32.const 1)))
          (local.get $depth)))
      (else (struct.new_default $tree))))

  (func $sum (param $tree (ref null $tree)) (result i32)
    (block $empty
      (return
        (i32.add
          (struct.get $tree $value (br_on_null $empty (local.get $tree)))
          (i32.add
            (call $sum (struct.get $tree $left (local.get $tree)))
            (call $sum (struct.get $tree $right (local.get $tree)))))))
    (i32.const 1))

  (func (export "_initialize"))

  (func (export "run") (param $rounds i32) (result i32) (local $kept (ref $tree)) (local $left i32) (local $total i32)
    (local.set $kept (call $build (i32.const 16)))
    (local.set $left (i32.mul (local.get $rounds) (i32.const 400)))
    (loop $next
      (local.set $total
        (i32.add
          (local.get $total)
          (call $sum (call $build (i32.add (i32.const 4) (i32.and (local.get $left) (i32.const 7)))))))
      (br_if $next (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
    (i32.add (local.get $total) (call $sum (local.get $kept)))))
