"""Structures in plain Python: trees, and a user's own."""
