;; Stands in for Python in stand-in-1.image. Each cell counts itself, calls the tool `ask`, waits, and gives the count.
;; waiting-1.session was saved in its second cell, with a file "a". Neither file may ever be made again.
;; Nor may stand-in-2.image, which has the same snapshot in version 2 of the format, and two files in its library.
(component
  (import "call" (func $call (param "request" (list u8)) (result (list u8))))
  (import "wait" (func $wait (param "seconds" (option f64)) (result (list u8))))
  (import "wasi:random/random@0.2.0" (instance $random (export "get-random-u64" (func (result u64)))))
  (core module $heap
    (memory (export "memory") 1)
    (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 8192)))
  (core instance $heap (instantiate $heap))
  (alias core export $heap "memory" (core memory $memory))
  (alias core export $heap "realloc" (core func $realloc))
  (core func $call (canon lower (func $call) (memory $memory) (realloc $realloc)))
  (core func $wait (canon lower (func $wait) (memory $memory) (realloc $realloc)))
  (core func $random (canon lower (func $random "get-random-u64")))
  (core module $main
    (import "host" "memory" (memory 1))
    (import "host" "call" (func $call (param i32 i32 i32)))
    (import "host" "wait" (func $wait (param i32 f64 i32)))
    (import "host" "random" (func (result i64)))
    (data (i32.const 0) "\40\00\00\00" "\15\00\00\00") ;; where the reply is
    (data (i32.const 32) "(\03\00\00\00" "s\03\00\00\00ask" "(\00\00\00\00" "{\00\00\00\00")
    (data (i32.const 64) "(\02\00\00\00" "s\05\00\00\00value" "i\01\00\00\00\00")
    (func (export "run") (param i32 i32) (result i32)
      (i32.store8 (i32.const 84) (i32.add (i32.load8_u (i32.const 84)) (i32.const 1)))
      (call $call (i32.const 32) (i32.const 23) (i32.const 16))
      (call $wait (i32.const 0) (f64.const 0) (i32.const 16))
      (i32.const 0)))
  (core instance $main (instantiate $main (with "host" (instance
    (export "memory" (memory $memory))
    (export "call" (func $call))
    (export "wait" (func $wait))
    (export "random" (func $random))))))
  (func (export "run") (param "cell" (list u8)) (result (list u8))
    (canon lift (core func $main "run") (memory $memory) (realloc $realloc))))
