"""Makes the baseline compiler's templates when the package is built.

`terms` names what the build and the compiler must agree on. `catalogue` lists the templates, `writer` runs the
handlers to get the IR of each, `glue` has the few that are no instruction, and `cutting` takes them out of the object.
"""
