"""Stackyard beside its peers. `python -m benchmarks [SECTION...] [PROGRAM...]`; docs/performance.md has the method."""
