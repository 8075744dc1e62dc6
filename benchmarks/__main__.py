"""Runs the sections that are named, or all of them. Any other word picks a program."""

import sys

from benchmarks import embedding, latency, rules, scripts, webassembly

SECTIONS = {
    "interpreter": scripts.interpreter,
    "memory": scripts.memory,
    "jit": scripts.jit,
    "wasm": webassembly.programs,
    "calls": embedding.calls,
    "rules": rules.rules,
    "wasm-calls": webassembly.calls,
    "threads": embedding.threads,
    "startup": latency.startup,
    "source": latency.new_source,
    "scaling": latency.scaling,
    "modules": latency.modules,
    "leaks": embedding.leaks,
}

only = [word for word in sys.argv[1:] if word not in SECTIONS]
for name in [word for word in sys.argv[1:] if word in SECTIONS] or SECTIONS:
    SECTIONS[name](only)
