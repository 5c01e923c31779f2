"""Power spectra of the continuous data, band power and the peak alpha frequency.

``measure/`` has the science, and ``stage/`` writes its results. ``report.py`` and ``figures.py``
show one recording, and ``group.py`` averages the spectra over participants.
"""

from eegprep.registry import Analysis

ANALYSIS = Analysis(
    "spectra", order=60, ignored_files=("*_psd.*",), supports_ieeg=True, works_in_batches=True
)
