"""Reads the objects that C does not know, such as models, arrays and data frames' columns."""
