"""From validated functions to chunks."""
