"""The optimising compiler. It runs the same handlers as the interpreter, with constant operands, to write IR.

Read it in this order. From `frame` on, each file adds one job to the class of the one before.

    slot_sets  sets of a frame's slots
    flow       a function's loops, and which slots are live where
    regions    the hot part of a function that is too large
    forms      what is known of a value, and the kind of register that holds it
    flattening virtual objects, taken apart where paths meet
    frame      slots that are registers
    exits      the ways back to the interpreter, and fuel
    body       the walk through the instructions: paths that meet, and loops
    scripts/   calls and speculation in MiniLang
    wasm/      calls, memory and traps in WebAssembly
"""
