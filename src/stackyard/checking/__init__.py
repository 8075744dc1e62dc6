"""Names, types, warnings and hints."""
