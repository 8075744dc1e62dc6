"""Compiling WebAssembly. It never speculates, and its machine code has no addresses, so it serves every instance.

program       what it is told, and the functions as one module of IR
frequencies   how often each branch is taken, going by the samples
bounds        accesses to memory that can share a check
known_values  what earlier accesses have shown to be in memory and in globals

Each of these adds to the one before:

exits         where a frame would be, and leaving it there
memory        accesses, with checks or with guard pages
forwarding    known values in place of loads
function      calls, returns and inlining
entry         the ways in
"""
