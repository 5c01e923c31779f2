"""High-frequency oscillations (HFOs) in intracranial recordings: their events and rates.

Each channel is filtered into bands, such as ripples and fast ripples. Threshold detectors, or
the user's classifier, find the events. Those that are only a filter's ringing are set apart, and
those that ride on a spike are counted as a class of their own.

``measure/``
    The science. Start at ``search.py``. The thresholds are in ``detectors.py``, and the test for
    ringing is in ``spikes.py``.
``stage/``
    ``detection`` writes the events and rates as a reviewer has left them, and ``agreement`` scores
    them against another list.
``classifier.py``, ``event_lists.py``
    Read the user's model and the user's list of events. ``inputs.py`` checks both before any work.
``figures.py``, ``report.py``, ``excerpts.py``, ``group.py``
    The plots, the report's section and methods text, its trace viewer, and the group's rates.
``viewer.py``, ``reviewing.py``, ``scores.py``, ``viewer*.js``
    The screen of ``eegprep ui`` on which events are accepted, rejected and added.
``simulate.py``, ``demo.py``
    Recordings with known events, for the tests and ``eegprep demo``.
"""

from eegprep.registry import Analysis

ANALYSIS = Analysis(
    "hfo",
    order=110,
    supports_ieeg=True,
    chosen_by_recording=True,
    has_reviewed_events=True,
    relative_time=1,
)
