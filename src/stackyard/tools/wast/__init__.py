"""The `.wast` scripts that the specification is tested with."""
