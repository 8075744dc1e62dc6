"""The baseline compiler, which copies templates and fills in their holes.

`listing` reads an image, `grouping` finds the template family of each run of instructions, `compiler` picks a member
of each by what is in the registers, and `assembly` copies and patches it. `library` unpacks the templates.
"""
