"""One short function for each node: it reads files, calls the science and writes the result.

- `stage` says what a stage is, and `plan` in which order the cleaning stages run.
- `steps` has the cleaning stages. They pass a recording on as a `state.State`, whose samples
  are `streams`. `idle` knows the steps that have nothing to do.
- `continuous`, `epochs`, `quality` and `summary` publish derivatives through `publishing.Draft`.
- `selection` is how an analysis reads those derivatives.
- `resume` and `refresh` take up cleaned data again under ``--stage analysis``.
"""
