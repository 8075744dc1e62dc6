"""The WebAssembly front end."""
