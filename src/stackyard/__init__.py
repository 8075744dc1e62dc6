"""Stackyard runs MiniLang, Lox and WebAssembly fast and safely."""
