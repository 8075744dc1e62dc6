"""The binary format, read and written."""
