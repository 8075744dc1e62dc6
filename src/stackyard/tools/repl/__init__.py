"""The REPL: `session` runs each entry, and `prompt` faces the terminal."""
