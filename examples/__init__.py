"""Short scripts, one for each structure. Run one with `python examples/NAME.py`."""
