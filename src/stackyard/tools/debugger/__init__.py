"""`mlr debug`: a debugger in the manner of pdb."""
