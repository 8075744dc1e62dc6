"""What compiling may cost. Sizes are in instructions of the form that runs; LLVM takes about a millisecond for each."""

LARGEST_BASELINE = 200_000
"""The baseline compiler takes a few tenths of a second over that, with no look at the deadline."""
LARGEST_REGION = 3000
"""Of a larger function or loop, only the hot paths are optimised, and only if they fit."""
LARGEST_WASM_REGION = 10_000
"""Those paths, for WebAssembly, which LLVM gets through sooner. An interpreter's main loop needs that many."""
LARGEST_ANALYSED = 50_000
"""No part of a larger function is optimised, since each needs the whole function's live slots."""
LARGEST_WASM_FRAME = 2**15
"""In bytes. Optimised code may keep as much on the C stack, which can be small."""
LARGEST_CALLEE = 60
MOST_CALLEE_INSTRUCTIONS = 250
"""Callees up to the first size are compiled along with their caller, up to the second in all."""
LARGEST_WASM_CALLEE = 200
"""That may be inlined."""
LARGEST_WASM_CALLER = 1000
"""That is optimised on the strength of a small callee's samples."""
LARGEST_PROGRAM = 1_000_000
LARGEST_IN_PROGRAM = 100_000
"""`Module.optimize` takes functions up to the second size, the hottest first, up to the first in all."""
MOST_ATTEMPTS = 6
"""At one function or loop, whose code keeps taking side exits or being deoptimised."""
MOST_CODE_BYTES = 64 * 2**20
"""Of machine code that one VM's scripts have in use, or one module."""
MOST_LINES_OPTIMIZED = 3500
"""Of IR. LLVM's full pipeline would take a quarter of a second over more, so a larger unit gets a few passes only."""
MOST_LINES = 100_000
MOST_SECONDS_WRITING = 5
"""Of processor time. A unit that passes either of these while its IR is being written is given up."""
