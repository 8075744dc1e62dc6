"""What compiling may cost. Sizes are in instructions of the form that runs; LLVM takes about a millisecond for each."""

LARGEST_FUNCTION = 200_000
"""A larger one stays interpreted. The baseline compiler takes tenths of a second, with no look at the deadline."""
LARGEST_REGION = 3000
"""Of a larger function or loop, only the hot paths are optimised."""
LARGEST_CALLEE = 60
"""A function up to this size is optimised along with its caller."""
MOST_TAKEN_ALONG = 250
"""What is optimised on the strength of another function's samples: its callees, or a small one's caller."""
LARGEST_WASM_FRAME = 2**15
"""In bytes. Optimised code may keep as much on the C stack, which can be small."""
LARGEST_PROGRAM = 1_000_000
"""`Module.optimize` takes the hottest functions first, up to this in all."""
MOST_ATTEMPTS = 6
"""At one function or loop, whose code keeps taking side exits or being deoptimised."""
MOST_CODE_BYTES = 64 * 2**20
"""Of machine code that one VM's scripts have in use, or one module."""
MOST_LINES = 100_000
MOST_SECONDS_WRITING = 5
"""Of processor time. A unit that passes either of these while its lines of IR are being written is given up."""
