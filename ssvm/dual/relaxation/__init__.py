"""Graphs with cycles, trained on the local polytope.

Its `problem` has two `phases`. In the first, its `iterate` steps towards whole labellings, which
are found from kept `messages`. In the second it takes `factor_steps`, within the `support` of one
node or edge at a time, and a bound then needs a `repair`. `blocks` owns the memory. `plain` is the
paper's method on such graphs, which stalls before the optimum.
"""
