"""Cut blocks of periodic stimulation to lengths that put every harmonic on an FFT bin."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import mne
import numpy as np

from eegprep.analyses.fpvs.measure.extents import (
    MIN_BLOCK_S,
    Extent,
    find_marker_types,
    locate_blocks,
)
from eegprep.cleaning.epochs import CutEpochs, EpochExtent, cut_trials
from eegprep.cleaning.matching import MISSING
from eegprep.cleaning.rejection import apply_trial_choices, check_losses
from eegprep.cleaning.trials import Trial, select_trials
from eegprep.config.decisions import Choices
from eegprep.config.epochs import EpochSettings
from eegprep.config.fpvs import FpvsSettings
from eegprep.notes import Note
from eegprep.readers.events import Event


def make_blocks(
    raw: mne.io.BaseRaw,
    events: Sequence[Event],
    marks: Mapping[str, np.ndarray],
    settings: EpochSettings,
    fpvs: FpvsSettings,
    plausible_scale: bool = True,
    choices: Choices | None = None,
) -> tuple[list[CutEpochs], list[Trial], list[Note]]:
    """Cut the blocks of each condition to one length that holds whole cycles of its rate.

    Parameters
    ----------
    raw
        The cleaned recording. It need not be loaded.
    events
        Its events, which start blocks or mark single stimuli.
    marks
        Each channel's marked intervals, as intervals × 2 in samples.
    settings, fpvs
        The settings of the epochs and of FPVS.
    plausible_scale
        Whether the amplitudes can be trusted to be in volts, so that limits in µV apply.
    choices
        The blocks that were kept or removed in review.

    Returns
    -------
    blocks
        One set of epochs for each condition that has any. Time 0 is a block's first sample.
    trials
        Every block, with the reason if it was dropped.
    notes
        What the user should know about the cutting.

    Raises
    ------
    RecordingError
        If no event starts a block, or ``fpvs.marker`` names an event type that does not occur.
    """
    sfreq, notes = raw.info["sfreq"], list[Note]()
    if settings.baseline is not None:
        notes.append(settings.adapt("baseline", "Blocks are analysed whole", "it is not applied"))
    if not settings.split:
        notes.append(settings.adapt("split", "Conditions differ in length", "each has its file"))
    trials, by_type, marker_types = _sort_events(events, settings, fpvs, sfreq, notes)
    settings = settings.model_copy(update={"delay": 0.0})  # The events have it by now.
    apply_trial_choices(trials, choices or Choices())
    extents = locate_blocks(raw, trials, by_type, marker_types, settings, fpvs, notes)

    def cut(
        repetitions: list[Trial], starts: np.ndarray, size: int, cut_notes: list[Note]
    ) -> CutEpochs | None:
        return cut_trials(
            raw,
            repetitions,
            starts,
            EpochExtent(0, size),
            marks,
            settings,
            plausible_scale,
            cut_notes,
        )

    blocks = []
    for name in sorted({trial.condition for trial in trials}):
        indices = [k for k, trial in enumerate(trials) if trial.condition == name]
        repetitions, bounds = [trials[k] for k in indices], [extents[k] for k in indices]
        epochs = _cut_to_common_length(repetitions, bounds, fpvs.rate(name), sfreq, cut, notes)
        if epochs is not None:
            blocks.append(epochs)
            intended = max(extents[k].intended_length for k in indices if not trials[k].reason)
            notes += _shortened_notes(name, len(epochs.times), intended, sfreq)
    return blocks, trials, notes + check_losses(trials)


def select_blocks(
    events: Sequence[Event],
    settings: EpochSettings,
    fpvs: FpvsSettings,
    sfreq: float,
    notes: list[Note],
) -> list[Trial]:
    """List the blocks that the events start, before any is cut or dropped for its data."""
    return _sort_events(events, settings, fpvs, sfreq, notes)[0]


def _sort_events(
    events: Sequence[Event],
    settings: EpochSettings,
    fpvs: FpvsSettings,
    sfreq: float,
    notes: list[Note],
) -> tuple[list[Trial], dict[str, list[Event]], set[str]]:
    """Return the blocks, the events by type, and the types that only mark stimuli.

    All events are shifted by the delay, since the markers need it too.
    """
    by_type = defaultdict(list)
    for event in sorted((e for e in events if not e.is_bad), key=lambda event: event.onset):
        by_type[event.columns.get(settings.column, MISSING)].append(event.shifted(settings.delay))
    settings = settings.model_copy(update={"delay": 0.0})
    marker_types = find_marker_types(by_type, settings, fpvs, notes)
    block_events = [e for kind, each in by_type.items() if kind not in marker_types for e in each]
    return select_trials(block_events, settings, sfreq, notes), by_type, marker_types


def whole_cycles(available: int, rate_hz: Fraction, sfreq: float) -> tuple[int, bool]:
    """Find the longest length, up to ``available`` samples, that holds whole cycles of a rate.

    Returns the length in samples, and whether it is exact. If no exact length fits, the whole
    cycles are rounded to the nearest sample.
    """
    period = Fraction(sfreq).limit_denominator(10_000) / rate_hz
    if period.numerator <= available:
        return available // period.numerator * period.numerator, True
    return round(available // period * period), False


def _cut_to_common_length(
    trials: list[Trial],
    extents: Sequence[Extent],
    rate_hz: Fraction,
    sfreq: float,
    cut: Callable[[list[Trial], np.ndarray, int, list[Note]], CutEpochs | None],
    notes: list[Note],
) -> CutEpochs | None:
    """Cut one condition's blocks to a common length that does not depend on any dropped block.

    ``cut`` applies the rules for marks and amplitudes. These rules need a length, so the length is
    chosen again whenever they drop a block that had influenced it.
    """
    starts = np.array([extent.start for extent in extents])
    lengths = np.array([extent.stop - extent.start for extent in extents])
    epochs, cut_notes = None, list[Note]()
    cut_short, usable = list[int](), 0
    while candidates := [k for k, trial in enumerate(trials) if not trial.reason or k in cut_short]:
        min_length = _min_length(lengths[candidates], rate_hz, sfreq)
        too_short = [k for k in candidates if lengths[k] < min_length]
        shortest = min((int(lengths[k]) for k in candidates if k not in too_short), default=0)
        if epochs is not None and too_short == cut_short and shortest == usable:
            break
        cut_short, usable, cut_notes = too_short, shortest, []
        for k in candidates:
            trials[k].reason = "cut short" if k in cut_short else None
        if not usable:
            return None
        size, exact = whole_cycles(usable, rate_hz, sfreq)
        if not exact:
            text = (
                f"No length up to {usable / sfreq:.4g} s puts {float(rate_hz):g} Hz exactly on a "
                f"bin, so {trials[0].condition} has whole cycles to the nearest sample, and the "
                "nearest bins."
            )
            cut_notes.append(Note("adapted", text))
        epochs = cut(trials, starts, size, cut_notes)
    notes += cut_notes
    if epochs is not None and (n_dropped := len(trials) - len(epochs)):
        text = f"{n_dropped} of the {len(trials)} blocks of {trials[0].condition} were left out."
        notes.append(Note("warning", text))
    return epochs


def _min_length(lengths: np.ndarray, rate_hz: Fraction, sfreq: float) -> float:
    """The length in samples under which one of these blocks counts as cut short.

    A block needs one second, one cycle and half the median length. It needs three quarters of the
    median if the longer common length then leaves a quarter more data in all.
    """
    minimum = max(MIN_BLOCK_S * sfreq, float(sfreq / rate_hz), float(np.median(lengths)) / 2)
    lenient, strict = lengths[lengths >= minimum], lengths[lengths >= 0.75 * np.median(lengths)]
    if len(strict) * strict.min() > 1.25 * len(lenient) * lenient.min(initial=strict.min()):
        return max(minimum, float(strict.min()))
    return minimum


def _shortened_notes(condition: str, size: int, intended: int, sfreq: float) -> list[Note]:
    """Warn if blocks of ``size`` samples have under three quarters of their intended length."""
    if size >= 0.75 * intended:
        return []
    text = (
        f"Only {size / sfreq:.4g} s of each block of {condition} were used, of up to "
        f"{intended / sfreq:.4g} s: a bad span, a break, another event or the need "
        "for whole cycles ended them. Check the events, or name the conditions."
    )
    return [Note("warning", text)]
