;; Copies four bytes of in.txt, then standard input, and then four more.
(module
  (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1)
  (data (i32.const 32) "in.txt")

  (func $copy (param $descriptor i32)
    (i64.store (i32.const 0) (i64.const 0x4_0000_0040))
    (drop (call $read (local.get $descriptor) (i32.const 0) (i32.const 1) (i32.const 4)))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8))))

  (func (export "_start")
    (drop (call $open (i32.const 3) (i32.const 0) (i32.const 32) (i32.const 6)
                      (i32.const 0) (i64.const 2) (i64.const 0) (i32.const 0) (i32.const 16)))
    (call $copy (i32.load (i32.const 16)))
    (call $copy (i32.const 0))
    (call $copy (i32.load (i32.const 16)))))
