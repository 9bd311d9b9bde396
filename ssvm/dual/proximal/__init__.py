"""What `accelerate=True` does between two passes.

`acceleration` moves the proximal centre and averages the iterates, on the `cells_in_use`. The
`sizes` of the features scale the centre's pull, and `steering` sets its strength. The `mixer`
combines recent dual points into a better bound.
"""
