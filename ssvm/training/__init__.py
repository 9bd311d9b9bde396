"""One fit from start to end: set-up, time limits, signals, checkpoints and warnings.

It offers `fit.Training`, its `settings`, the `data` and `coordinates` that a cluster stands in for,
an `update`, `calibration` and `signals`.
"""
