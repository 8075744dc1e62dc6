"""Compiles hot functions and loops to IR, by running the same handlers as the interpreter with constant operands."""
