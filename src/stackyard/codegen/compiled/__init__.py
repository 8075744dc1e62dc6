"""The optimising compiler. It runs the same handlers as the interpreter, with constant operands, to write IR.

Read it in this order. From `frame` to `function`, each file adds one job to the class of the one before.

    request    what it is told
    slot_sets  sets of a frame's slots
    flow       a function's loops, and which slots are live where
    regions    the hot part of a function that is too large
    forms      what is known of a value, and the kind of register that holds it
    frame      slots that are registers
    exits      the ways back to the interpreter, and fuel
    body       the walk through the instructions: paths that meet, and loops
    function   calls
    unit       a hot function or loop, with the callees that it takes along
    scripts    what is particular to MiniLang: speculation
    wasm       what is particular to WebAssembly: links, traps and memory
    bounds     accesses to memory that can share a check
"""
