"""The baseline compiler, which copies templates and fills in their holes. It has three passes.

1. `grouping` divides a `listing` into runs that one template can do, by the `feedback`. It finds the calls to inline.
2. `demands` goes backwards, to learn the `uses` of each value. From those, `residents` gives a loop its registers.
3. `compiler` goes forwards. For each group, `selection` picks a template, `emitter` has `allocator` find its
   `registers`, and `assembly` copies and patches it. `control` has the jumps, and `joins` makes the registers agree
   where paths meet. `exits` notes the ways back to the interpreter, and `stubs` writes them, with the ways in.
"""
