"""Which stages clean a scalp recording, and in which order.

The Nipype workflow and `eegprep.clean` both follow this plan, so they give the same result.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile

from eegprep.config.model import Config
from eegprep.stages.idle import idle_records
from eegprep.stages.stage import Stage
from eegprep.stages.steps import (
    channels,
    filters,
    gaze,
    ica,
    load,
    marks,
    pick,
    pursuit_filter,
    reference,
    repair,
    resample,
    review,
    segments,
    trim,
    video_faces,
)

STAGES_OF_STEP: dict[str, tuple[Stage, ...]] = {
    "load": (load.load,),
    "trim": (trim.trim,),
    "pick": (pick.pick,),
    "resample": (resample.resample,),
    "initial_reference": (reference.initial_reference,),
    "line_noise": (filters.line_noise,),
    "filter": (filters.band_pass,),
    "segments": (segments.export_segments, segments.keep_segments),
    "bad_channels": (channels.bad_channels,),
    "repair": (repair.repair,),
    "ica": (ica.fit_ica, ica.remove_components),
    "interpolate": (channels.interpolate,),
    "final_reference": (reference.final_reference,),
    "pursuit_filter": (pursuit_filter.find_atoms, pursuit_filter.filter_atoms),
    "marks": (marks.marks,),
}
GAZE_STAGES = (video_faces.find_faces, gaze.gaze)
STATE_WHEN_DUE = "state_when_due"
"""The port by which a step that was put off gets the recording as it was at its own place."""
# These look at the broadband stream alone, and any change that they make can be filtered later.
_BLIND_TO_FILTER = ("bad_channels", "repair", "ica", "interpolate", "final_reference", "marks")


@dataclass(frozen=True)
class PlannedStep:
    """One cleaning step of a plan."""

    name: str
    """Its name in the setting ``steps``, or ``load`` or ``gaze``, which that does not list."""
    stages: tuple[Stage, ...]
    """There are none if the settings leave the step nothing to do, or if it is put off."""
    reviews: tuple[Stage, ...] = ()
    """The stages that apply review decisions straight after it."""
    is_put_off: bool = False
    """Whether the step comes again later, and then needs the recording as it is here."""


def plan_cleaning(*outcomes: Config, replaced: Collection[str] = ()) -> Iterator[PlannedStep]:
    """The steps that the settings ask for, from loading up to the cleaned recording.

    ``outcomes`` are the settings that a recording may get, which all have the same steps, and
    ``replaced`` names the steps that the user's own functions do.
    """
    config, idle = outcomes[0], idle_records(outcomes, replaced)
    order = ["load", *(step for step in config.steps if step in STAGES_OF_STEP)]
    if config.gaze.enabled:  # It comes last, as looking away is no artifact for a step to avoid.
        order.append("gaze")
    reviews = _reviews(order, outcomes)
    before_filter = _steps_that_overtake_the_filter(order, idle, outcomes, replaced)
    for step in order:
        stages = GAZE_STAGES if step == "gaze" else STAGES_OF_STEP[step]
        is_put_off = step == "filter" and bool(before_filter)
        following = tuple(stage for after, stage in reviews if after == step)
        yield PlannedStep(step, () if step in idle or is_put_off else stages, following, is_put_off)
        if before_filter[-1:] == [step]:
            yield PlannedStep("filter", (filters.late_band_pass,))


def _reviews(order: list[str], outcomes: Sequence[Config]) -> list[tuple[str, Stage]]:
    """The stages that have review decisions to apply, each with the step that it follows."""
    # Decisions about channels apply as soon as the search for bad channels is over.
    channels_found = "bad_channels" if "bad_channels" in order else "load"
    # Those that were made along with decisions about components wait for the ICA as well.
    ica_done = max(channels_found, "ica", key=order.index) if "ica" in order else channels_found
    # Undone after the ICA, a repair leaves the components and the decisions about them as they are.
    repairs_undone = "ica" if ("repair", "ica") in pairwise(order) else "repair"
    decisions = outcomes[0].decisions
    # The first also passes a channel's fault on to the bipolar channels that are made from it.
    is_early = bool(decisions.before_ica or any(each.input.bipolar for each in outcomes))
    reviews = (
        (channels_found, review.channels_before_ica, is_early),
        (repairs_undone, repair.undo_repairs, decisions.repairs.undo),
        (ica_done, review.channels_after_ica, is_early or decisions.channels),
        (order[-1], review.spans, decisions.spans.add or decisions.spans.remove),
    )
    return [(step, stage) for step, stage, is_needed in reviews if is_needed]


def _steps_that_overtake_the_filter(
    order: list[str], idle: Collection[str], outcomes: Sequence[Config], replaced: Collection[str]
) -> list[str]:
    """The steps after the band-pass that run before it, so that another band does not repeat them.

    A step whose data are saved or analysed must have them filtered, and so keeps its place.
    """
    config = outcomes[0]
    fixed = {*replaced, *config.named_saved_steps, *config.analysed_steps}
    if any(each.reference.also for each in outcomes):
        fixed.add("final_reference")  # It must know which of those channels are filtered.
    if not all(each.ica.unfiltered for each in outcomes):
        fixed.add("ica")
    if "filter" not in order or "filter" in {*idle, *fixed} or config.save_steps is True:
        return []
    earlier, later = order[: order.index("filter")], order[order.index("filter") + 1 :]
    if {"pursuit_filter", *replaced} & set(earlier):
        return []  # The streams may differ already.
    active = (step for step in later if step not in idle)
    return list(takewhile(lambda step: step in _BLIND_TO_FILTER and step not in fixed, active))
