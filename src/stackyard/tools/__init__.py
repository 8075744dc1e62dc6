"""Ways to look inside the machine."""
