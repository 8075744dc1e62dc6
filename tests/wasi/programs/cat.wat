;; Prints its arguments and environment. Then it prints the name of the first granted folder and the "file" in it, or
;; else copies standard input. It exits with the number of arguments after its name.
(module
  (import "wasi_snapshot_preview1" "args_sizes_get" (func $args_sizes (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "args_get" (func $args (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "environ_sizes_get" (func $environ_sizes (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "environ_get" (func $environ (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_prestat_get" (func $prestat (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_prestat_dir_name" (func $folder_name (param i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_open" (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
  (memory (export "memory") 1)

  ;; 0: a vector over the buffer at 1024. 8: the number of arguments. 12: a size. 16: scratch. 24: the descriptor to copy.
  (data (i32.const 0) "\00\04\00\00")
  (data (i32.const 32) "file")

  (func $print (param $size i32)
    (i32.store (i32.const 4) (local.get $size))
    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 16))))

  (func (export "_start")
    (drop (call $args_sizes (i32.const 8) (i32.const 12)))
    (drop (call $args (i32.const 64) (i32.const 1024)))
    (call $print (i32.load (i32.const 12)))
    (drop (call $environ_sizes (i32.const 16) (i32.const 12)))
    (drop (call $environ (i32.const 64) (i32.const 1024)))
    (call $print (i32.load (i32.const 12)))

    (if (i32.eqz (call $prestat (i32.const 3) (i32.const 16)))
      (then
        (drop (call $folder_name (i32.const 3) (i32.const 1024) (i32.const 1024)))
        (call $print (i32.load (i32.const 20)))
        (drop (call $open (i32.const 3) (i32.const 0) (i32.const 32) (i32.const 4)
                          (i32.const 0) (i64.const 2) (i64.const 0) (i32.const 0) (i32.const 24)))))

    (loop $more
      (i32.store (i32.const 4) (i32.const 4096))
      (drop (call $read (i32.load (i32.const 24)) (i32.const 0) (i32.const 1) (i32.const 12)))
      (call $print (i32.load (i32.const 12)))
      (br_if $more (i32.load (i32.const 12))))
    (call $exit (i32.sub (i32.load (i32.const 8)) (i32.const 1)))))
