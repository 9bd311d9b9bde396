"""The readers of files of sequences, one module for each format. `catalogue` lists them."""
