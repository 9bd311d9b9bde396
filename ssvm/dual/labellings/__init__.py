"""The dual for structures in plain Python, whose oracle returns a whole labelling at a time.

Each example has `kept` the labellings that have mass, which are the support of its α. The `worker`
calls the oracle on a batch of examples, and the `iterate` then moves mass among each one's
labellings. `blocks` does the rest.
"""
