"""The baseline compiler, which copies templates and fills in their holes. It has three passes.

1. `grouping` divides a `listing` into runs of instructions, each with a family of templates, and finds the calls to inline.
2. `demands` goes backwards, to learn how each value will be used. From that, `residents` gives a loop's variables their registers.
3. `compiler` goes forwards. For each group, `selection` picks a template, `allocator` finds its registers, and `assembly`
   copies and patches it. `joins` makes the `registers` agree where paths meet, and `exits` leads back to the interpreter.
"""
