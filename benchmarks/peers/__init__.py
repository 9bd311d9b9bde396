"""Other solvers, set up for the problems that ssvm is timed on."""
