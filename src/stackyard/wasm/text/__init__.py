"""The text format, and the scripts that the specification is tested with."""
