"""Event-related potentials (ERPs): the averages of epochs, and their measures.

This analysis averages each condition, and forms differences, contrasts and lateral waves. In time
windows it measures amplitudes, areas, latencies and the standardized measurement error.

``measure/`` has the science, and ``stage/`` writes its results. ``report.py`` and
``figures.py`` show one recording, ``group/`` makes grand averages, and ``demo.py`` simulates a
study.
"""

from eegprep.registry import Analysis

ANALYSIS = Analysis(
    "erp",
    order=30,
    ignored_files=("*_ave.*",),
    needs_epochs=True,
    chosen_by_recording=True,
    works_in_batches=True,
)
