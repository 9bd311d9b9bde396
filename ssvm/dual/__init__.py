"""The SVM dual, as a problem for the engine of `ssvm.optim`. docs/method.md has the mathematics.

`problem.StructuredDual` joins the `blocks` that keep what is needed of α, the `workers` that share
a pass, the `point` that they move, and the `primal` that keeps the best weights. `choice` picks the
blocks and the problem for a model, `method` holds their settings, and `resuming` saves their state.

The folders are the solver's devices. `proximal` re-centres and averages between passes, and `face`
takes Newton steps. The other three are kinds of blocks: `marginals` for models with factors,
`relaxation` for graphs with cycles, and `labellings` for models in plain Python.
"""
