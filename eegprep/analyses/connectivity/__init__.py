"""Connectivity: directed and undirected coupling between channels, or between source regions.

Some measures come from a multivariate autoregressive (MVAR) model of all the signals, and the
others from each pair on its own. Surrogate data give their p-values.

``measure/``
    The science. Start at ``estimation.py``. The formulas are in ``mvar_measures.py`` and
    ``pairwise.py``.
``stage/``
    Reads the cleaned data, runs the estimation and writes the files.
``figures.py``, ``report.py``
    The plots, the sections of the report and the methods text.
``viewer.py``
    The links on the 3D head of ``eegprep ui``.
``group/``
    A warning when participants' estimates rest on unequal amounts of data.
"""

from eegprep.registry import Analysis

ANALYSIS = Analysis(
    "connectivity",
    order=90,
    builds_on=("spectra", "sources"),
    ignored_files=("*_connectivity.*",),
    relative_time=4,
)
