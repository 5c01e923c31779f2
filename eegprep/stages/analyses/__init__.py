"""A module for each analysis, named as its settings section, with its ``STAGES`` in order."""
