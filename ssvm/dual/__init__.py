"""The SVM dual, as a problem for the engine of `ssvm.optim`.

It offers `problem.StructuredDual`, its `method`, `resuming` it, and the parts that make one up: the
`blocks` that keep α's marginals, the `workers` that share a pass, and the `point` that they move.
"""
