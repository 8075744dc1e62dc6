"""The instruction set, chunks, and the passes between a chunk and the form that runs."""
