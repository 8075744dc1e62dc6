"""WebAssembly's modules and instances, as Python sees them."""
