"""The text of an `Expression` in MiniLang, and the functions that are wrapped round one in either language."""
