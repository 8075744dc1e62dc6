"""Turns the instruction definitions into LLVM IR: the interpreter at build time, and hot functions at run time."""
