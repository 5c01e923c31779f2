"""The stage for the Welch spectrum."""

from pathlib import Path

from eegprep.analysis.spectra import welch
from eegprep.config.analysis import SpectraSettings
from eegprep.dataset.tables import write_table
from eegprep.readers.derivative import read_cleaned
from eegprep.stages.publishing import Draft, told
from eegprep.stages.stage import stage


@stage("files")
def spectra(preproc_file: Path, settings: SpectraSettings) -> list[Path]:
    """Publish the spectrum of each EEG channel."""
    draft = Draft.after(preproc_file)
    if not settings.enabled:
        return draft.publish("spectra")
    raw, about = read_cleaned(preproc_file)
    spectrum = welch(raw, settings)
    path = draft.file(
        "desc-welch_psd.tsv",
        Description="Power density of each EEG channel; n/a for a bad one. The filters shape it "
        "outside their pass band.",
        frequency={"Description": "Frequency.", "Units": "Hz"},
        Units="V^2/Hz",
        Taper="Hann",
        Overlap=0.5,
        WindowDuration=spectrum.window_s,
        WindowCount=spectrum.windows,
        SoftwareFilters=about.sidecar["SoftwareFilters"],
        Settings=settings.model_dump(mode="json"),
        Notes=told(spectrum.notes),
    )
    rows = (
        {"frequency": frequency, **dict(zip(spectrum.channels, power, strict=True))}
        for frequency, power in zip(spectrum.frequencies, spectrum.power.T, strict=True)
    )
    write_table(path, ["frequency", *spectrum.channels], rows)
    return draft.publish("spectra", spectrum.notes)
