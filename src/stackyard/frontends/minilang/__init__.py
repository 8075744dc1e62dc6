"""The front end for MiniLang and Lox: lex, parse, resolve, compile."""

from stackyard.frontends.minilang.passes import compile_script

__all__ = ["compile_script"]
