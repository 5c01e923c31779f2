"""The demo of event-related potentials: an oddball task."""

from pathlib import Path

from eegprep.config.model import Config
from eegprep.simulate.dataset import write_recording
from eegprep.simulate.recording import simulate_recording

TASK = "oddball"
ALSO_ENABLED = ("clusters", "tfr")  # To show what the report can hold.
N_PARTICIPANTS = 8
GROUP_SETTINGS = """\
# Do targets evoke another response than standards, anywhere and at any time?
[group.tests.oddball]
measure = "evoked"
within = {condition = ["target", "standard"]}
"""


def suits(config: Config) -> bool:
    """Whether these settings call for this demo."""
    return config.analysis("erp").enabled


def write_participant(root: Path, subject: str, seed: int) -> None:
    """Add a simulated participant to the demo's dataset."""
    write_recording(simulate_recording(seed, duration_s=150, evoked=2.0).raw, root, subject, TASK)
