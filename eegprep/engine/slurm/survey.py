"""Which participants still have to be processed, and what each of them will cost."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from eegprep.config.load import variants
from eegprep.dataset.names import entities, recording_name
from eegprep.dataset.videos import find_video
from eegprep.engine import budget
from eegprep.engine.completion import CompletionRecords
from eegprep.engine.request import Request


@dataclass
class Cost:
    """The estimate for one participant."""

    n_recordings: int
    time_s: float = 0.0
    """For all their recordings, on one core."""
    memory_gb: float = 0.0
    """For the largest of them."""
    lacks_only_figures: bool = False
    """Whether all is finished but the files of ``--figures``."""


def estimate_pending(
    request: Request, recordings: list[list[Path]], completion: CompletionRecords, code: str | None
) -> dict[str, Cost]:
    """Return the cost of each participant who is not finished, in the order of their labels.

    ``code`` is the `code_version` that the jobs will run, or None if it is unknown.
    """
    by_participant: dict[str, dict[str, list[Path]]] = defaultdict(dict)
    for files in recordings:
        by_participant[entities(files[0].name)["sub"]][recording_name(files)] = files

    @cache
    def time_factor(task: str) -> float:
        return max(map(budget.time_factor, variants(request.config, task)))

    pending = {}
    for participant, files_by_name in sorted(by_participant.items()):
        keys = {
            name: completion.key(files, request.config_of(name), request.options.stage)
            for name, files in files_by_name.items()
        }
        is_cleaned = completion.is_finished(participant, keys, code)
        if is_cleaned and completion.has_figures(f"sub-{participant}", request.options.figures):
            continue
        cost = pending[participant] = Cost(len(files_by_name), lacks_only_figures=is_cleaned)
        for name, files in files_by_name.items():
            size_gb = request.planned_size_gb(files)
            cost.memory_gb = max(cost.memory_gb, request.planned_memory_gb(files, size_gb))
            if request.is_read_in_blocks(files[0]):  # That saves memory, but no time.
                size_gb = budget.float32_size_gb(files)
            factor = time_factor(entities(name).get("task", ""))
            cost.time_s += factor * budget.needed_time_s(size_gb)
            # What trim and pick leave out is still read through once.
            cost.time_s += budget.reading_time_s(max(budget.float32_size_gb(files) - size_gb, 0))
            cost.time_s += sum(_video_length_s(request, file) for file in files)
    return pending


def _video_length_s(request: Request, file: Path) -> float:
    """The length of the video that gaze detection will search, which takes at most that long."""
    settings = request.variants_of(file)[0].gaze
    if not settings.enabled or request.options.stage == "analysis":
        return 0.0
    from eegprep.readers.video import open_video  # The readers are slow to import.

    with open_video(find_video(file, settings)) as video:
        return video.stated_duration_s
