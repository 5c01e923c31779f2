"""A participant's page: which sections it has, and writing it with the methods text."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from eegprep import registry
from eegprep.dataset.outputs import Outputs, read_stamped, update_text, validation_record
from eegprep.report import cleaning, epochs, gaze, methods, repairs, review, steps
from eegprep.report.additions import added_blocks
from eegprep.report.blocks import Block, Sections
from eegprep.report.figure_files import FigureFiles, figure_files
from eegprep.report.processes import map_in_processes
from eegprep.report.references import bibtex
from eegprep.report.rendering import render
from eegprep.report.results import Results

_ANALYSIS_SECTIONS = {
    heading: functions
    for declaration in registry.hooks("report", "SECTIONS")
    for heading, functions in declaration.items()
}
# The functions that fill each section, in the order of the page.
SECTIONS: dict[str, list[Callable[[Results], Iterable[Block]]]] = {
    "Segments": [epochs.segments],
    "Did cleaning help?": [cleaning.quality],
    "Before and after": [review.viewer, cleaning.signals],
    "Bad channels": [cleaning.channels, review.channel_switches],
    "Repairs": [repairs.section],
    "Components": [cleaning.components, review.component_cards],
    "Gaze": [gaze.section],
    "Epochs": [epochs.epochs, review.epoch_switches],
    "Behaviour": [epochs.behaviour],
    **_ANALYSIS_SECTIONS,
    "Steps and settings": [steps.filters, steps.saved_steps, steps.settings],
    "Methods": [methods.section],
}


def _sections(
    recordings: list[Results], figures: FigureFiles, processes: int
) -> dict[str, Sections]:
    """Return each recording's sections with what other code has added, leaving out empty ones."""

    def fill(part: tuple[Results, str]) -> tuple[list[Block], FigureFiles]:
        (results, heading), own = part, figures.branch()
        blocks = (block for function in SECTIONS[heading] for block in function(results))
        return [own.take(results.name, heading, block) for block in blocks], own

    # The analyses draw most. Starting with them leaves no process idle for long.
    headings = dict.fromkeys([*_ANALYSIS_SECTIONS, *SECTIONS])
    parts = [(results, heading) for results in recordings for heading in headings]
    filled = dict(zip(parts, map_in_processes(fill, parts, processes), strict=True))
    by_recording: dict[str, Sections] = {}
    for results in recordings:
        # A section keeps its place in the page even if it has nothing but additions.
        sections = {}
        for heading in SECTIONS:
            sections[heading], own = filled[results, heading]
            figures.join(own)
        for heading, block in added_blocks(results.outputs):
            # The user's heading stays out of the file's name, which the addition's name decides.
            sections.setdefault(heading, []).append(figures.take(results.name, "Added", block))
        by_recording[results.name] = {key: blocks for key, blocks in sections.items() if blocks}
    return by_recording


def write_report(
    output_dir: Path, participant: str, figure_format: str | None = None, *, threads: int = 1
) -> list[Path]:
    """Write a participant's page and methods text from the derivatives.

    Parameters
    ----------
    output_dir
        The folder of the derivatives.
    participant
        The participant's label, without ``sub-``.
    figure_format
        With ``svg``, ``pdf`` or ``png``, each figure is also written as a file.
    threads
        How many cores may draw the figures. The files are the same for any number.

    Returns
    -------
    list of pathlib.Path
        ``sub-<participant>.html``, the methods text, its references as BibTeX, and then any files
        of the figures.
    """
    with figure_files(output_dir, f"sub-{participant}", figure_format) as figures:
        contents = _contents(output_dir, participant, figures, threads)
        # The page comes last, so that it is never newer than figures that it contradicts.
        published = figures.publish(contents[f"sub-{participant}.html"])
    for name, content in contents.items():
        update_text(output_dir / name, content)
    return [*(output_dir / name for name in contents), *published]


def _contents(
    output_dir: Path, participant: str, figures: FigureFiles, threads: int
) -> dict[str, str]:
    """Return the page, the methods text and the references, by the paths of their files."""
    recordings = [Results(outputs) for outputs in Outputs.of_participant(output_dir, participant)]
    validation_file = validation_record(output_dir, participant)
    texts = {
        results.name: block.text for results in recordings for block in methods.section(results)
    }
    references = bibtex(texts.values())
    recordings_by_reason = defaultdict(list)
    for results in recordings:
        for reason in results.reasons:
            recordings_by_reason[reason].append(results)
    page = render(
        "participant.html.j2",
        ("review.js", "viewer.js", "excerpts.js"),
        participant=participant,
        recordings=recordings,
        recordings_by_reason=recordings_by_reason,
        sections=_sections(recordings, figures, threads),
        review_states={results.name: review.review_state(results) for results in recordings},
        validation=read_stamped(validation_file) if validation_file.exists() else None,
        references=references,
    )
    return {
        f"sub-{participant}.html": page,
        f"logs/sub-{participant}_methods.txt": "\n".join(
            f"{name}\n{text}\n" for name, text in texts.items()
        ),
        f"logs/sub-{participant}_methods.bib": references,
    }
