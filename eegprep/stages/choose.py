"""The stage that settles which settings a recording gets."""

from pathlib import Path
from typing import Any

from eegprep.config.load import pack, resolve, variants
from eegprep.config.model import Config
from eegprep.dataset.names import datatype, entities
from eegprep.errors import SettingsError
from eegprep.readers.bids import most_events
from eegprep.readers.opened import require
from eegprep.stages.stage import stage
from eegprep.stages.steps.load import sources


def settings_for(config: Config, files: list[Path]) -> Config:
    """The settings for one recording, or for runs that are to be joined."""
    for file in files:
        require(file)
    task = entities(files[0].name).get("task", "")
    kind = datatype(files[0].name)
    return resolve(config, task, lambda c: most_events(files, c.input, c.epochs.column), kind)


@stage("packed", watch=sources)
def choose_settings(eeg_file: list[Path], config: Config) -> dict[str, Any]:
    """Settle the settings inside a graph that was built before the recording was known."""
    chosen, built = settings_for(config, eeg_file), variants(config)[0]
    if len({(c.steps, c.save_steps, c.ieeg.enabled) for c in (chosen, built)}) > 1:
        raise SettingsError(
            f"{eeg_file[0]} needs other steps than this workflow was built with. "
            f"Load settings of its own, with the preset {chosen.preset}, and build a "
            "workflow from those."
        )
    return pack(chosen)
