"""The C that knows CPython. It is built into `stackyard._runtime`, with the runtime."""
