"""The rules that a well-formed module must also keep."""
