"""Runs the sections that are named, or all of them. Any other word picks a program."""

import sys

from benchmarks import (
    compilers,
    components,
    editing,
    embedding,
    expressions,
    latency,
    rules,
    sandbox,
    sandbox_start,
    scripts,
    snapshots,
    warm,
    webassembly,
)

SECTIONS = {
    "interpreter": scripts.interpreter,
    "memory": scripts.memory,
    "jit": scripts.jit,
    "midsize": scripts.midsize,
    "vectors": scripts.vectors,
    "one-core": scripts.one_core,
    "wasm": webassembly.programs,
    "wasm-managed": webassembly.managed,
    "calls": embedding.calls,
    "rules": rules.rules,
    "expressions": expressions.expressions,
    "checking": expressions.checking,
    "editing": editing.answers,
    "wasm-calls": webassembly.calls,
    "components": components.components,
    "threads": embedding.threads,
    "startup": latency.startup,
    "source": latency.new_source,
    "scaling": latency.scaling,
    "modules": latency.modules,
    "cached": latency.cached_modules,
    "jobs": compilers.jobs,
    "warm": warm.warm_modules,
    "instances": compilers.instances,
    "baseline": compilers.baseline_speed,
    "snapshots": snapshots.snapshots,
    "sandbox": sandbox.sandbox,
    "sandbox-start": sandbox_start.first_result,
    "leaks": embedding.leaks,
}

only = [word for word in sys.argv[1:] if word not in SECTIONS]
for name in [word for word in sys.argv[1:] if word in SECTIONS] or SECTIONS:
    SECTIONS[name](only)
