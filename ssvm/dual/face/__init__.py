"""The Newton step on the face of the dual that recent pairwise directions span.

The `active_set` keeps those directions, `newton` solves for the steps along them, and the `budget`
says when that is worth its time.
"""
