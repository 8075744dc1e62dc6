;; Atomic accesses on one thread, and wide arithmetic.

(module $shared
  (memory (export "memory") 1 2 shared)
  (func (export "store") (param i32 i64) (i64.atomic.store (local.get 0) (local.get 1)))
  (func (export "load") (param i32) (result i64) (atomic.fence) (i64.atomic.load (local.get 0)))
  (func (export "load16") (param i32) (result i32) (i32.atomic.load16_u offset=3 (local.get 0)))
  (func (export "add8") (param i32 i32) (result i32) (i32.atomic.rmw8.add_u (local.get 0) (local.get 1)))
  (func (export "exchange") (param i32 i64) (result i64) (i64.atomic.rmw32.xchg_u (local.get 0) (local.get 1)))
  (func (export "compare16") (param i32 i32 i32) (result i32)
    (i32.atomic.rmw16.cmpxchg_u (local.get 0) (local.get 1) (local.get 2)))
  (func (export "wait") (param i32 i32 i64) (result i32) (memory.atomic.wait32 (local.get 0) (local.get 1) (local.get 2)))
  (func (export "notify") (param i32) (result i32) (memory.atomic.notify (local.get 0) (i32.const 5)))
  (func (export "grow") (result i32) (memory.grow (i32.const 1)))
  (func (export "unused") (param i32) (drop (i32.atomic.load (local.get 0))))
  ;; Counts in one word after another until one is missing.
  (func (export "march") (param $at i32) (param $step i32)
    (loop
      (drop (i32.atomic.rmw.add (i32.const 16) (i32.const 1)))
      (drop (i32.atomic.rmw.or (local.get $at) (i32.const 1)))
      (local.set $at (i32.add (local.get $at) (local.get $step)))
      (br 0))))

(invoke "store" (i32.const 0) (i64.const 0x1122_3344_5566_77ff))
(assert_return (invoke "load16" (i32.const 1)) (i32.const 0x3344))
(assert_return (invoke "add8" (i32.const 0) (i32.const 0x102)) (i32.const 0xff))
(assert_return (invoke "exchange" (i32.const 4) (i64.const -2)) (i64.const 0x1122_3344))
(assert_return (invoke "compare16" (i32.const 2) (i32.const 0x5567) (i32.const 1)) (i32.const 0x5566))
(assert_return (invoke "compare16" (i32.const 2) (i32.const 0x1_5566) (i32.const 0x7_0009)) (i32.const 0x5566))
(assert_return (invoke "load" (i32.const 0)) (i64.const 0xffff_fffe_0009_7701))

(assert_return (invoke "wait" (i32.const 8) (i32.const 1) (i64.const -1)) (i32.const 1))
(assert_return (invoke "wait" (i32.const 8) (i32.const 0) (i64.const 1000)) (i32.const 2))
(assert_trap (invoke "wait" (i32.const 8) (i32.const 0) (i64.const -1)) "deadlock")
(assert_return (invoke "notify" (i32.const 8)) (i32.const 0))

(assert_trap (invoke "load" (i32.const 4)) "unaligned atomic")
(assert_trap (invoke "load16" (i32.const 0)) "unaligned atomic")
(assert_trap (invoke "notify" (i32.const 2)) "unaligned atomic")
(assert_trap (invoke "store" (i32.const 65532) (i64.const 1)) "unaligned atomic")
(assert_trap (invoke "store" (i32.const 65536) (i64.const 1)) "out of bounds memory access")
(assert_trap (invoke "load16" (i32.const -1)) "out of bounds memory access")
(assert_trap (invoke "add8" (i32.const 65536) (i32.const 1)) "out of bounds memory access")
(assert_trap (invoke "compare16" (i32.const -2) (i32.const 1) (i32.const 1)) "out of bounds memory access")
(assert_trap (invoke "wait" (i32.const 65536) (i32.const 0) (i64.const 0)) "out of bounds memory access")
(assert_trap (invoke "notify" (i32.const 65536)) "out of bounds memory access")
(assert_trap (invoke "unused" (i32.const 65536)) "out of bounds memory access")

;; What came before a trap has happened, once.
(assert_trap (invoke "march" (i32.const 65136) (i32.const 4)) "out of bounds memory access")
(assert_trap (invoke "march" (i32.const 64) (i32.const 2)) "unaligned atomic")
(assert_return (invoke "load" (i32.const 16)) (i64.const 103))
(assert_return (invoke "load" (i32.const 65528)) (i64.const 0x1_0000_0001))

(assert_return (invoke "grow") (i32.const 1))
(assert_return (invoke "add8" (i32.const 65536) (i32.const 1)) (i32.const 0))

(register "shared" $shared)
(module (import "shared" "memory" (memory 1 2 shared)))
(assert_unlinkable (module (import "shared" "memory" (memory 1 2))) "incompatible import type")
(assert_invalid (module (memory 1 shared)) "shared memory must have maximum")
(assert_invalid (module (memory 1) (func (drop (i32.atomic.load align=2 (i32.const 0))))) "alignment")

(module
  (memory 1)
  (memory $wide i64 1)
  (func (export "wait") (result i32) (memory.atomic.wait64 (i32.const 0) (i64.const 1) (i64.const 0)))
  (func (export "subtract") (param i64) (result i32) (i32.atomic.rmw.sub $wide (local.get 0) (i32.const 3))))

(assert_trap (invoke "wait") "expected shared memory")
(assert_return (invoke "subtract" (i64.const 8)) (i32.const 0))
(assert_return (invoke "subtract" (i64.const 8)) (i32.const -3))
(assert_trap (invoke "subtract" (i64.const 9)) "unaligned atomic")
(assert_trap (invoke "subtract" (i64.const 0x1_0000_0008)) "out of bounds memory access")

(module
  (func (export "add") (param i64 i64 i64 i64) (result i64 i64)
    (i64.add128 (local.get 0) (local.get 1) (local.get 2) (local.get 3)))
  (func (export "subtract") (param i64) (result i64 i64)
    (i64.sub128 (i64.const 0) (i64.const 1) (local.get 0) (i64.const 0)))
  (func (export "signed") (param i64 i64) (result i64 i64) (i64.mul_wide_s (local.get 0) (local.get 1)))
  (func (export "unsigned") (param i64) (result i64 i64) (i64.mul_wide_u (local.get 0) (i64.const -1)))
  (func (export "constant") (result i64 i64) (i64.mul_wide_s (i64.const -2) (i64.const 3))))

(assert_return (invoke "add" (i64.const -1) (i64.const 1) (i64.const 2) (i64.const 3)) (i64.const 1) (i64.const 5))
(assert_return (invoke "subtract" (i64.const 1)) (i64.const -1) (i64.const 0))
(assert_return (invoke "signed" (i64.const -1) (i64.const 2)) (i64.const -2) (i64.const -1))
(assert_return (invoke "unsigned" (i64.const 2)) (i64.const -2) (i64.const 1))
(assert_return (invoke "constant") (i64.const -6) (i64.const -1))
