"""PREP's criteria inside its robust-reference loop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegprep.cleaning.channels import criteria
from eegprep.cleaning.channels.confirm import confirm_suspects, find_unconnected
from eegprep.cleaning.channels.findings import Findings
from eegprep.cleaning.numerics import median_of_rows, parallel_map, robust_z
from eegprep.cleaning.spline import Spline
from eegprep.config.channels import ChannelSettings

EXCERPT_S = 600.0
_EXCERPT_RANSAC_WINDOWS = 40
_MAX_PASSES = 6


@dataclass
class Prep:
    """One run of PREP. ``data`` (µV, high-passed at 1 Hz) is re-referenced in place."""

    data: np.ndarray
    sfreq: float
    spline: Spline | None
    settings: ChannelSettings
    ransac: bool
    seed: int
    threads: int = 1

    def __post_init__(self) -> None:
        self.fir = criteria.prep_lowpass(self.sfreq)
        self.lowpassed = np.empty_like(self.data)
        self._for_each_row(lambda row, lowpassed: self.fir(row, out=lowpassed))

    def run(self) -> Findings:
        """Alternate between finding bad channels and making a reference without them."""
        confirm = "confirm" in self.settings.departures
        if confirm:
            initial = find_unconnected(self.lowpassed, self.sfreq, self.threads)
        else:
            initial = self.assess(ransac=False)
            initial.flags = {"snr": initial.flags["snr"]}
        unusable = initial.flagged()
        if unusable.all():  # Some channels must make the first reference.
            unusable[:] = False
        self._subtract_reference(median_of_rows(self.data, ~unusable, self.threads))
        left_out = unusable
        for n_passes in range(_MAX_PASSES):
            # The first pass only has to get gross channels out of the reference.
            findings = self.assess(ransac=self.ransac and (n_passes > 0 or not confirm))
            flagged_so_far = left_out | findings.flagged()
            converged = n_passes > 0 and np.array_equal(flagged_so_far, left_out)
            if converged or (~flagged_so_far).sum() < 2:
                break
            left_out = flagged_so_far
            self._subtract_reference(self._average_weights(left_out).astype(np.float32) @ self.data)
        for name, flags in initial.flags.items():
            findings.add(name, initial.scores[name], flags | findings.flagged(name))
        return findings

    def assess(self, ransac: bool) -> Findings:
        """Apply each criterion once, to the data as they are referenced now."""
        findings, limit = Findings(len(self.data)), self.settings.z
        data, lowpassed = self.data, self.lowpassed
        if "excerpt" in self.settings.departures:
            data, lowpassed = criteria.thin_samples(data), criteria.thin_samples(lowpassed)
        z = criteria.deviation_z(criteria.robust_amplitudes(data, self.threads))
        findings.add("deviation", z, np.abs(z) > limit)
        if self.sfreq > 100:
            z = robust_z(criteria.noise_ratios(data, lowpassed, self.threads))
            findings.add("hf_noise", z, z > limit)
        best = criteria.best_correlations(self.lowpassed, self.sfreq, self.threads)
        share = (best < 0.4).mean(axis=0)
        findings.add("correlation", share, share > 0.01)
        findings.flags["snr"] = findings.flagged("hf_noise") & findings.flagged("correlation")
        findings.scores["snr"] = np.full(len(self.data), np.nan)
        if "no_psd" not in self.settings.departures:
            findings.add("psd", *criteria.spectral_outliers(self.lowpassed, self.sfreq))
        if ransac and self.spline is not None:
            self._add_ransac(findings, self.spline)
        if "confirm" in self.settings.departures:
            return confirm_suspects(
                findings, self.data, self.lowpassed, best, self.sfreq, self.spline, self.threads
            )
        return findings

    def _add_ransac(self, findings: Findings, spline: Spline) -> None:
        """Flag the channels that correlate under 0.75 with their prediction for 40% of the time."""
        good = spline.placed & ~findings.flagged("deviation", "correlation")
        if good.sum() <= criteria.ransac_subset_size(spline):
            return
        max_windows = _EXCERPT_RANSAC_WINDOWS if "excerpt" in self.settings.departures else None
        picks = np.flatnonzero(good)
        correlations = criteria.ransac_correlations(
            self.lowpassed, self.sfreq, spline, picks, self.seed, max_windows, self.threads
        )
        share = (correlations < 0.75).mean(axis=0)
        findings.add("ransac", share, share > 0.4, good)

    def _average_weights(self, bad: np.ndarray) -> np.ndarray:
        """Weights of the average over all channels, with the bad ones interpolated."""
        weights = (~bad).astype(float)
        if self.spline is not None and (self.spline.placed & ~bad).sum() >= 4:
            sources = np.flatnonzero(self.spline.placed & ~bad)
            targets = np.flatnonzero(self.spline.placed & bad)
            weights[sources] += self.spline.matrix(sources, targets).sum(axis=0)
        return weights / weights.sum()

    def _subtract_reference(self, reference: np.ndarray) -> None:
        lowpassed_reference = self.fir(reference)

        def subtract(row: np.ndarray, lowpassed: np.ndarray) -> None:
            row -= reference
            lowpassed -= lowpassed_reference

        self._for_each_row(subtract)

    def _for_each_row(self, work: Callable[[np.ndarray, np.ndarray], object]) -> None:
        """Call a function with each channel of the data and of their low-passed copy."""
        rows = zip(self.data, self.lowpassed, strict=True)
        parallel_map(lambda pair: work(*pair), rows, self.threads)
