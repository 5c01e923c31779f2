"""A participant's page."""

from collections.abc import Callable, Iterable
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, FunctionLoader, StrictUndefined

from eegprep.dataset.outputs import Outputs, read_stamped, update_text, validation_record
from eegprep.report import cleaning, epochs, evoked, spectra, tagging
from eegprep.report.blocks import Block
from eegprep.report.results import Results
from eegprep.version import __version__

# A section that yields nothing is left out.
SECTIONS: dict[str, Callable[[Results], Iterable[Block]]] = {
    "Segments": epochs.segments,
    "Did cleaning help?": cleaning.quality,
    "Before and after": cleaning.signals,
    "Bad channels": cleaning.channels,
    "Components": cleaning.components,
    "Epochs": epochs.epochs,
    "Frequency tagging": tagging.tagging,
    "Frequency-following response": tagging.following,
    "Averages": evoked.averages,
    "Cluster test": evoked.clusters,
    "Time-frequency": evoked.time_frequency,
    "Spectrum": spectra.spectrum,
    "Wavelet amplitude": spectra.wavelets,
    "Steps and settings": cleaning.settings,
}


def write_report(output_dir: Path, participant: str) -> Path:
    """Write ``sub-<participant>.html`` from the derivatives alone, and return its path."""
    recordings = [Results(outputs) for outputs in Outputs.of_participant(output_dir, participant)]
    sections = {
        results.name: {
            title: blocks for title, make in SECTIONS.items() if (blocks := list(make(results)))
        }
        for results in recordings
    }
    record = validation_record(output_dir, participant)
    templates = files("eegprep.templates")
    environment = Environment(
        loader=FunctionLoader(lambda name: templates.joinpath(name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("participant.html.j2").render(
        participant=participant,
        recordings=recordings,
        sections=sections,
        validation=read_stamped(record) if record.exists() else None,
        version=__version__,
    )
    path = output_dir / f"sub-{participant}.html"
    update_text(path, page)
    return path
