"""Bare listings: instructions with no module or function around them, as tutorials write them."""
