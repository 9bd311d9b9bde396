"""Blocks for models in plain Python, whose oracle returns a whole labelling at a time."""
