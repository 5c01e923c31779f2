"""The stages for high-frequency oscillations, in the order in which they run."""

from eegprep.analyses.hfo.stage import agreement, detection

STAGES = (detection.detect, detection.count, agreement.agreement)
WORKFLOW_DOC = """Detect high-frequency oscillations, apply the review, and score them.

Inputs
------
preproc_file
    The header of the cleaned data.
epochs_file
    Their epochs. Connect it if ``steps`` has ``epochs``, so that the time of dropped epochs is left
    out.

Outputs
-------
files
    All that was published.
hfo_finds
    What the search found, before any review. Only the later stages read this file.
hfo_record
    The record of the detection, for `init_position_wf`.
"""
