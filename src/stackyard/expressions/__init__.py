"""`Expression`: an end user's filter or formula, run on rows or on columns."""
