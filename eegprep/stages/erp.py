"""The stage for averages."""

from pathlib import Path

import mne

from eegprep.analysis.erp import ALL, averages
from eegprep.config.analysis import ErpSettings
from eegprep.dataset.names import camel_labels
from eegprep.dataset.outputs import read_stamped
from eegprep.stages.publishing import Draft
from eegprep.stages.stage import stage


@stage("files", copies=4)
def erp(epochs_file: list[Path], settings: ErpSettings) -> list[Path]:
    """Publish the average of each condition and of all epochs."""
    draft = Draft.after(*epochs_file)
    log = read_stamped(draft.outputs.path("desc-epochs_droplog.json"))
    if not settings.enabled:
        return draft.publish("erp")
    if log["Settings"]["kind"] != "events":
        return draft.publish(
            "erp", [settings.skip("The epochs are fixed windows", "averaging", "enabled")]
        )
    conditions: dict[str, mne.Evoked] = {}
    for file in epochs_file:
        conditions |= averages(mne.read_epochs(file))
    overall = mne.combine_evoked(list(conditions.values()), "nave")
    overall.comment, overall.nave = ALL, sum(each.nave for each in conditions.values())
    labels = camel_labels(log["Conditions"])
    facts = {"Units": "V", "Settings": log["Settings"], "Baseline": log["Baseline"]}
    for name, average in conditions.items():
        average.save(
            draft.file(
                f"desc-evoked{labels[name]}_ave.fif",
                Condition=name,
                AverageCount=average.nave,
                **facts,
            )
        )
    about = "The mean of all kept epochs, whatever their condition."
    overall.save(
        draft.file(
            "desc-evoked_ave.fif",
            Description=about,
            Conditions=list(conditions),
            AverageCount=overall.nave,
            **facts,
        )
    )
    return draft.publish("erp")
