"""Compiling MiniLang and Lox.

request      what it is told
function     ways in and out, and calls
unit         a hot function or loop, with the callees that it takes along
speculation  acting on the interpreter's feedback
"""
