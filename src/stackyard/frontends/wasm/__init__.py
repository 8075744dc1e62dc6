"""The front end for WebAssembly: decode, validate, lower."""
