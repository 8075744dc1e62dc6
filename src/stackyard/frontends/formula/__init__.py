"""From the text of an `Expression` to chunks. It shares the parser and the compiler of MiniLang."""
