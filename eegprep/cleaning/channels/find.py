"""Choosing and running a bad-channel method."""

from collections.abc import Collection
from dataclasses import dataclass, field

import mne
import numpy as np

from eegprep.cleaning.channels import criteria, simple
from eegprep.cleaning.channels.faults import confirm_faults
from eegprep.cleaning.channels.findings import Findings
from eegprep.cleaning.channels.prep import EXCERPT_S, Prep
from eegprep.cleaning.channels.with_pyprep import run_pyprep
from eegprep.cleaning.filters import Fir, filtered_copy
from eegprep.cleaning.layout import MIN_SCALP_CHANNELS, eeg_picks, good_samples, positions
from eegprep.cleaning.result import StepResult
from eegprep.cleaning.spline import Spline
from eegprep.config.channels import ChannelSettings, RobustTests
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.names import bipolar_pair
from eegprep.readers.recording import data_view


@dataclass
class BadChannels(StepResult):
    """The criteria that flagged each bad channel, and every tested channel's scores."""

    reasons: dict[str, list[str]] = field(default_factory=dict)
    scores: dict[str, dict[str, float]] = field(default_factory=dict)

    def add_findings(self, findings: Findings, names: list[str]) -> None:
        """Record the findings under the names of the channels that they are about."""
        for criterion, flags in findings.flags.items():
            for name, flag, score in zip(names, flags, findings.scores[criterion], strict=True):
                if np.isfinite(score):
                    self.scores.setdefault(name, {})[criterion] = float(f"{score:.4g}")
                if flag:
                    self.reasons.setdefault(name, []).append(criterion)


def find_bad_channels(
    raw: mne.io.BaseRaw,
    settings: ChannelSettings,
    seed: int = 42,
    threads: int = 1,
    exempt: Collection[str] = (),
    *,
    overwrite: bool = False,
) -> BadChannels:
    """Test the EEG channels that are not bad already.

    Parameters
    ----------
    raw
        Data in volts without line noise, but not yet low-passed.
    seed
        The seed of RANSAC's random subsets.
    exempt
        Channels not to test, such as a reference of zeros.
    overwrite
        Whether the samples may be destroyed to save memory. Otherwise they are not changed.

    Returns
    -------
    bad_channels
        The reasons for each bad channel, and the scores of each tested one, by name.
    """
    result = BadChannels(notes=_unused_setting_notes(settings))
    if settings.method == "none":
        return result
    sfreq = raw.info["sfreq"]
    picks = [k for k in eeg_picks(raw) if raw.ch_names[k] not in exempt]
    good = good_samples(raw)
    if len(good) < 3 * sfreq or not picks:
        cause = "Under 3 s of good EEG are left"
        result.notes.append(settings.skip(cause, "the search for bad channels", "method"))
        return result

    result.details = {"method": settings.method}
    tests = settings.robust if settings.method == "robust" else None
    dead = simple.dead_channels([data_view(raw)[k] for k in picks], good, sfreq, threads, tests)
    # PREP has the test for dropouts, and the robust method that for a constant signal.
    if settings.method != "prep":
        del dead.flags["dropout"]
    if settings.method != "robust":
        del dead.flags["constant"]
    result.add_findings(dead, [raw.ch_names[k] for k in picks])
    is_flat = dead.scores["flat"] > 0.5  # Even if they are not bad, these cannot be compared.
    if spared := [raw.ch_names[k] for k in np.compress(is_flat & ~dead.flagged(), picks)]:
        text = f"{listed(spared)} is flat, but counts as good, as channels.robust.flat_uv is off."
        result.notes.append(Note("warning", text))
    picks = np.compress(~(dead.flagged() | is_flat), picks).tolist()
    if picks:
        findings = _compare_channels(raw, picks, settings, seed, threads, result, overwrite)
        if findings.flagged().all():
            failed = listed(name for name, flags in findings.flags.items() if flags.any())
            text = (
                f"Every channel fails the comparison with the others ({failed}), so none was "
                "marked bad for that. This may not be scalp EEG; look at the recording."
            )
            result.notes.append(Note("warning", text))
            findings.flags = {name: np.zeros_like(flags) for name, flags in findings.flags.items()}
        result.add_findings(findings, [raw.ch_names[k] for k in picks])
    return result


def _unused_setting_notes(settings: ChannelSettings) -> list[Note]:
    """Warn of values in ``channels.robust`` that belong to a method or a test that is not on."""
    usual = RobustTests()
    keys = [key for key, value in settings.robust if value != getattr(usual, key)]
    needed = 'channels.method = "robust"'
    if settings.method == "robust":
        needed, of_correlation = (
            "channels.correlation = true",
            ("min_correlation", "uncorrelated_share"),
        )
        keys = [key for key in keys if key in of_correlation and not settings.correlation]
    if not keys:
        return []
    names = listed(f"channels.robust.{key}" for key in keys)
    return [Note("warning", f"{names} had no effect without {needed}.")]


def _compare_channels(
    raw: mne.io.BaseRaw,
    picks: list[int],
    settings: ChannelSettings,
    seed: int,
    threads: int,
    result: BadChannels,
    overwrite: bool,
) -> Findings:
    """Judge the channels against each other, and add details and notes to ``result``."""
    sfreq, names = raw.info["sfreq"], [raw.ch_names[k] for k in picks]
    is_prep = settings.method in ("prep", "pyprep")
    excerpt = settings.method == "prep" and "excerpt" in settings.departures
    keep = good_samples(raw, EXCERPT_S if excerpt else None)
    overwrite &= settings.method != "pyprep"  # It starts from the recording again.
    data = filtered_copy(raw, picks, Fir.band(sfreq, 1.0, None), keep, threads, overwrite=overwrite)
    result.details["seconds_tested"] = round(len(keep) / sfreq, 1)
    if len(picks) >= 4:
        _report_bridges(data, sfreq, names, result)

    bipolar = any(map(bipolar_pair, names))
    min_channels = MIN_SCALP_CHANNELS if is_prep else 3
    if len(picks) < min_channels or (is_prep and bipolar):
        result.notes.append(_cannot_compare_note(settings, len(picks), bipolar))
        return simple.gross_outliers(data)
    result.details["compared"] = True
    if not is_prep:
        return _run_simple_method(data, sfreq, names, settings, threads, result)

    points = positions(raw.info, picks)
    n_placed = int(np.isfinite(points[:, 0]).sum())
    ransac = settings.ransac
    if ransac and (n_placed < criteria.RANSAC_MIN_CHANNELS or len(keep) <= 10 * sfreq):
        cause = (
            f"RANSAC needs {criteria.RANSAC_MIN_CHANNELS} channels with a position and 10 s of "
            f"data, and has {n_placed} and {len(keep) / sfreq:.0f} s"
        )
        result.notes.append(settings.skip(cause, "it", "ransac"))
        ransac = False
    result.details["ransac"] = ransac
    if settings.method == "pyprep":
        return run_pyprep(raw.copy().pick(picks), ransac, seed)
    spline = None
    if n_placed >= MIN_SCALP_CHANNELS:
        spline = Spline(points, "centre" in settings.departures)
    return Prep(data, sfreq, spline, settings, ransac, seed, threads).run()


def _report_bridges(data: np.ndarray, sfreq: float, names: list[str], result: BadChannels) -> None:
    """Record and warn of bridged pairs of channels. They are not marked bad."""
    bridged = [f"{names[a]}/{names[b]}" for a, b in simple.bridged_pairs(data, sfreq)]
    result.details["bridged"] = bridged
    if bridged:
        text = f"These pairs carry the same signal and may be bridged: {listed(bridged)}."
        result.notes.append(Note("warning", text))


def _cannot_compare_note(settings: ChannelSettings, count: int, bipolar: bool) -> Note:
    """Note that the channels are too few or bipolar, or raise if the user chose the method."""
    channels = "bipolar channels" if bipolar else "channels"
    cause = f"{settings.method} cannot compare {count} {channels}"
    action = "only flat channels and gross amplitudes were looked for"
    if settings.method != "prep":
        return settings.adapt("method", cause, action)
    keys = ("ransac",) if settings.ransac else ()
    return settings.adapt(keys, cause, f"RANSAC was skipped and {action}")


def _run_simple_method(
    data: np.ndarray,
    sfreq: float,
    names: list[str],
    settings: ChannelSettings,
    threads: int,
    result: BadChannels,
) -> Findings:
    """Run the robust or the kurtosis method, and confirm its flags if the settings ask for that."""
    if settings.method == "robust":
        findings = simple.robust_outliers(data, sfreq, settings, threads)
        result.details["tests"] = list(findings.flags)
    else:
        findings = simple.kurtosis_outliers(data, settings, threads)
    result.details["confirmed"] = settings.confirm
    if settings.confirm:
        flagged = findings.flagged()
        findings = confirm_faults(findings, data, sfreq, threads)
        result.details["cleared"] = np.array(names)[flagged & ~findings.flagged()].tolist()
    return findings
