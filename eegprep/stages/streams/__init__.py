"""The samples of a recording between cleaning steps, kept without a copy for each step.

- `stream` says where samples lie, or by which recipe they can be made.
- `stored` reads pieces of them.
- `recipes` has the changes that the cleaning steps make to samples.
- `artifacts` has those that subtract what repair and the ICA found.
"""
