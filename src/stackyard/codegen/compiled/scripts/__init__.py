"""Compiling MiniLang and Lox.

request      what it is told
escapes      objects that are not allocated
function     ways in and out, calls and inlining
unit         a hot function or loop, with the callees that it takes along
speculation  acting on the interpreter's feedback
"""
