"""From source to chunks."""
