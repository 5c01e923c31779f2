"""Source reconstruction: where in the brain the activity comes from.

Continuous data go through a beamformer, which gives maps of power and a time course for each
atlas region. Event-related averages get MNE's inverse solutions and equivalent dipoles.

``anatomy.py``, ``head.py``
    Find the FreeSurfer files, and build a recording's head model from them.
``measure/``
    The science. Start at ``beamformer.py`` or ``evoked.py``.
``stage/``
    Reads the cleaned data and writes the files, in one module for each kind of result.
``figures.py``, ``report.py``, ``group/``
    The plots, the report's section with its methods text, and the average over participants.
``cortex.py``, ``painting.py``, ``viewer.py``
    The cortex as a mesh, the public function that paints its regions, and the 3D head's layers.
``inputs.py``
    Checks of the anatomy before any work.
``simulate.py``
    Recordings with sources at known places, for the tests and the benchmark.
"""

from eegprep.registry import Analysis

ANALYSIS = Analysis(
    "sources",
    order=80,
    builds_on=("spectra", "wavelets"),
    ignored_files=("headmodels", "*_timeseries.*", "*_sources-*"),
    has_named_record=False,
    extra_size_gb=0.3,
)
