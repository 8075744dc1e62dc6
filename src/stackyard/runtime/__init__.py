"""What generated code and the C in this folder agree on: values, layouts, built-ins and entry points."""
