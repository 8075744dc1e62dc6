;; Objects as a compiler of classes lays them out: a table of methods, casts of `this`, boxed numbers and byte strings.
(module
  (rec
    (type $measure (func (param (ref $shape)) (result i32)))
    (type $methods (struct (field $measure (ref $measure))))
    (type $shape (sub (struct (field $methods (ref $methods))))))
  (type $bytes (array (mut i8)))
  (type $box (sub $shape (struct (field (ref $methods)) (field $width i32) (field $height anyref))))
  (type $label (sub $shape (struct (field (ref $methods)) (field $text (ref $bytes)))))
  (type $pair (sub $shape (struct (field (ref $methods)) (field $first (ref $shape)) (field $second (ref $shape)))))
  (type $shelf (array (mut (ref $shape))))

  (global $of_box (ref $methods) (struct.new $methods (ref.func $measure_box)))
  (global $of_label (ref $methods) (struct.new $methods (ref.func $measure_label)))
  (global $of_pair (ref $methods) (struct.new $methods (ref.func $measure_pair)))

  (func $measure (param $it (ref $shape)) (result i32)
    (call_ref $measure (local.get $it) (struct.get $methods $measure (struct.get $shape $methods (local.get $it)))))

  (func $measure_box (type $measure) (local $this (ref $box))
    (i32.mul
      (struct.get $box $width (local.tee $this (ref.cast (ref $box) (local.get 0))))
      (i31.get_u (ref.cast (ref i31) (struct.get $box $height (local.get $this))))))

  (func $measure_label (type $measure) (local $text (ref $bytes)) (local $at i32) (local $hash i32)
    (local.set $text (struct.get $label $text (ref.cast (ref $label) (local.get 0))))
    (loop $next
      (local.set $hash
        (i32.add (i32.mul (local.get $hash) (i32.const 31)) (array.get_u $bytes (local.get $text) (local.get $at))))
      (br_if $next (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 1))) (array.len (local.get $text)))))
    (local.get $hash))

  (func $measure_pair (type $measure) (local $this (ref $pair))
    (i32.add
      (call $measure (struct.get $pair $first (local.tee $this (ref.cast (ref $pair) (local.get 0)))))
      (call $measure (struct.get $pair $second (local.get $this)))))

  (func $make (param $seed i32) (result (ref $shape))
    (if (i32.eqz (i32.and (local.get $seed) (i32.const 1)))
      (then (return (struct.new $box (global.get $of_box) (local.get $seed) (ref.i31 (local.get $seed))))))
    (if (i32.and (local.get $seed) (i32.const 2))
      (then
        (return
          (struct.new $label
            (global.get $of_label)
            (array.new $bytes (local.get $seed) (i32.and (local.get $seed) (i32.const 15)))))))
    (struct.new $pair
      (global.get $of_pair)
      (call $make (i32.shr_u (local.get $seed) (i32.const 2)))
      (call $make (i32.shr_u (local.get $seed) (i32.const 5)))))

  (func (export "_initialize"))

  (func (export "run") (param $rounds i32) (result i32)
    (local $shelf (ref $shelf)) (local $left i32) (local $seed i32) (local $at i32) (local $total i32)
    (local.set $shelf (array.new $shelf (call $make (i32.const 0)) (i32.const 8192)))
    (local.set $left (i32.mul (local.get $rounds) (i32.const 150_000)))
    (loop $next
      (local.set $seed (i32.add (i32.mul (local.get $seed) (i32.const 1664525)) (i32.const 1013904223)))
      (local.set $at (i32.shr_u (local.get $seed) (i32.const 19)))
      (local.set $total (i32.add (local.get $total) (call $measure (array.get $shelf (local.get $shelf) (local.get $at)))))
      (array.set $shelf (local.get $shelf) (local.get $at) (call $make (i32.shr_u (local.get $seed) (i32.const 8))))
      (br_if $next (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
    (local.get $total)))
