"""Makes the baseline compiler's templates when the package is built.

`terms` names what the build and the compiler must agree on. `catalogue` lists the templates, with the help of
`signatures`. `writer` runs the handlers to get the IR of each, and `glue` has the few that are no instruction.
`opening` turns the registers that LLVM has chosen into holes, and `cutting` takes the templates out of the object.
"""
