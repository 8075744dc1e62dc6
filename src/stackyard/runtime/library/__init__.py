"""The built-ins, in C and in Python. `calling.py` says what those in Python may do."""
