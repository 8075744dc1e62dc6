"""Symbolic values: arithmetic on them writes LLVM IR as text. Nothing here knows about the machine."""
