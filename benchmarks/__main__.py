"""Runs the sections that are named, or all of them."""

import sys

from benchmarks import scripts

SECTIONS = {
    "interpreter": scripts.interpreter,
    "memory": scripts.memory,
    "jit": scripts.jit,
}

only = [word for word in sys.argv[1:] if word not in SECTIONS]
for name in [word for word in sys.argv[1:] if word in SECTIONS] or SECTIONS:
    SECTIONS[name](only)
