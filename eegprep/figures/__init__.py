"""A result in, a matplotlib Figure out. Nothing here uses pyplot or changes its state."""
