"""The language server. Only `connection`, `server` and `messages` know the protocol; the rest work with offsets."""
