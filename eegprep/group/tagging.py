"""Frequency tagging: one choice of harmonics for all, summed responses, and their tests."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import h5py
import numpy as np

from eegprep.analysis import fpvs, population
from eegprep.analysis.conditions import find_regions
from eegprep.analysis.population import RunningMean
from eegprep.config.tagging import FpvsSettings
from eegprep.dataset.outputs import read_stamped
from eegprep.dataset.tables import cell_text
from eegprep.errors import SettingsError, listed
from eegprep.figures.tagging import plot_sums
from eegprep.group.files import GroupFiles
from eegprep.group.roster import Member, Roster, by_participant
from eegprep.group.tables import people_columns, person
from eegprep.notes import Note
from eegprep.report.blocks import Block, Grid, Picture, Text

_HARMONICS = {
    "rate_hz": "The tagged rate, of which this is a harmonic.",
    "frequency": "The harmonic in Hz.",
    "snr": "SNR of the amplitude spectrum that is averaged over channels, conditions and "
    "participants.",
    "z": "Its z, as for a single spectrum.",
    "p": "A t-test of its logarithm against the noise bins, one-sided and not corrected.",
    "significant": "Whether p is under 0.05 over the number of harmonics.",
    "summed": "Whether it is in the summed response.",
}
_LONG = {
    "participant_id": "The participant. Their runs are averaged by the number of repetitions.",
    "condition": "The condition.",
    "region": "The region, over the channels that the participant has of it.",
    "summed_bca_uv": "Sum of the baseline-corrected amplitudes at the chosen harmonics, in uV.",
}
_TESTS = {
    "test": "zero for a mean against zero; paired for the difference A - B. Each is a family.",
    "condition": "The condition, or A - B.",
    "region": "The region, or A - B.",
    "n": "Participants with a value.",
    "mean_uv": "Their mean.",
    "sd_uv": "Their standard deviation.",
    "t": "Student's t.",
    "df": "Its degrees of freedom.",
    "p": "Two-sided.",
    "p_fdr": "After Benjamini and Hochberg's correction over the family.",
    "cohen_d": "The mean over the standard deviation.",
}
_ANOVA = {
    "effect": "Of a repeated-measures ANOVA of condition and region.",
    "n": "Participants with a value in every cell.",
    "F": "The F statistic.",
    "df1": "Degrees of freedom of the effect.",
    "df2": "Degrees of freedom of its error.",
    "p": "Assuming sphericity.",
    "epsilon": "Greenhouse and Geisser's estimate.",
    "p_gg": "With both degrees of freedom times epsilon.",
    "partial_eta2": "Partial eta squared.",
}


@dataclass
class _Block:
    """One condition of a recording, at its harmonics."""

    condition: str
    repetitions: int
    channels: list[str]
    hz: np.ndarray
    bca: np.ndarray
    around: np.ndarray
    """The mean spectrum of the channels about each harmonic, as harmonics × offsets."""


def _blocks(member: Member, settings: FpvsSettings) -> Iterator[_Block]:
    for ending in (
        e for e in member.endings if e.startswith("desc-fpvs") and e.endswith("_spectrum.h5")
    ):
        sidecar = read_stamped(member.outputs.path(ending.replace(".h5", ".json")))
        name = sidecar["Condition"]
        # Opened without xarray, which takes ten times as long for so small a file.
        with h5py.File(member.outputs.path(ending), locking=False) as file:
            amplitude, frequencies = file["amplitude"][:], file["frequency"][:]
            channels = list(file["channel"].asstr())
        hz = np.array(sidecar["Harmonics"][name])
        hz = hz[~fpvs.is_base(hz, settings)]
        bins = np.round(hz / frequencies[1]).astype(int)
        bca = amplitude[:, bins] - fpvs.noise(amplitude, bins, settings.noise_bins)[0]
        around = fpvs.neighbourhoods(amplitude.mean(axis=0), bins, settings.noise_bins)
        yield _Block(name, sidecar["Conditions"][name]["Repetitions"], channels, hz, bca, around)


def tagging(
    files: GroupFiles,
    design: str,
    members: Sequence[Member],
    roster: Roster,
    chosen: dict[str, Any],
) -> Iterator[Block]:
    """Write and show it all. ``chosen`` may replace the recordings' harmonics and regions."""
    if not (members := [m for m in members if "desc-fpvs_metrics.tsv" in m.endings]):
        return
    first = roster.settings[members[0].settings]["fpvs"]
    try:
        settings = FpvsSettings(**first | chosen)
    except ValueError as error:
        raise SettingsError(f"fpvs.harmonics does not fit the rates that {design} had.") from error
    rates = ("base_hz", "oddball_hz", "frequencies")
    if odd := [
        m for m in members if any(roster.settings[m.settings]["fpvs"][k] != first[k] for k in rates)
    ]:
        names = listed(m.outputs.name for m in odd)
        roster.warnings.append(
            f"{names} had other tagged rates, and is left out of the FPVS statistics."
        )
        members = [member for member in members if member not in odd]

    # Only each participant's regional values are kept, a few numbers for each harmonic.
    spectra, values, notes = defaultdict[float, RunningMean](RunningMean), {}, list[Note]()
    offsets = np.arange(-settings.noise_bins, settings.noise_bins + 1.0)
    for runs in by_participant(members):
        own, regional = (
            defaultdict[float, RunningMean](RunningMean),
            defaultdict[str, RunningMean](RunningMean),
        )
        for block in (block for run in runs for block in _blocks(run, settings)):
            keys = [f"{hz:.6f}" for hz in block.hz]
            own[float(settings.rate(block.condition))].add(keys, offsets, block.around)
            regions = find_regions(settings.regions, block.channels, False, notes)
            means = [
                block.bca[regions[r]].mean(axis=0) if r in regions else block.hz * np.nan
                for r in settings.regions
            ]
            table = np.reshape(means, (len(means), len(keys))).T
            regional[block.condition].add(keys, np.arange(len(means)), table, block.repetitions)
        for rate, mean in own.items():
            spectra[rate].add(list(mean.channels), offsets, mean.mean)
        values[runs[0].labels["participant_id"]] = {
            name: dict(zip(mean.channels, mean.mean, strict=True))
            for name, mean in regional.items()
        }
    roster.warnings += [f"In {design}: {note.text}" for note in list(dict.fromkeys(notes))[:3]]

    harmonics = [
        row for rate, mean in sorted(spectra.items()) for row in _choose(rate, mean, settings)
    ]
    files.table(
        f"{design}_desc-fpvsHarmonics_metrics.tsv", _HARMONICS, harmonics, Choice=settings.harmonics
    )
    summed = {
        rate: [r["frequency"] for r in harmonics if r["summed"] and r["rate_hz"] == rate]
        for rate in spectra
    }
    said = "; ".join(listed((f"{hz:g}" for hz in each), 40) or "no" for each in summed.values())
    text = f"For the group, baseline-corrected amplitudes were summed at {said} Hz"
    if settings.harmonics == "significant":
        text += ", up to the highest harmonic that was significant in the grand average"
    text += (
        ", and averaged over regions. They were compared by t-tests, with Benjamini and Hochberg's "
        "correction, and by a repeated-measures ANOVA."
    )
    roster.group_methods[design].append(text)
    yield Text(text)

    conditions = sorted({name for each in values.values() for name in each})
    sums = np.full((len(values), len(conditions), len(settings.regions)), np.nan)
    for cells, each in zip(sums, values.values(), strict=True):
        for row, name in zip(cells, conditions, strict=True):
            keys = [f"{hz:.6f}" for hz in summed[float(settings.rate(name))]]
            if keys and set(keys) <= set(each.get(name, {})):
                row[:] = np.sum([each[name][key] for key in keys], axis=0)
    present = np.isfinite(sums).any(axis=(0, 1))
    if present.any():
        regions_left = [
            region for region, keep in zip(settings.regions, present, strict=True) if keep
        ]
        yield from _statistics(
            files, design, roster, list(values), conditions, regions_left, sums[..., present]
        )
    else:
        roster.warnings.append(
            f"In {design}, no region has a summed response. Set fpvs.regions or fpvs.harmonics."
        )


def _choose(rate: float, mean: RunningMean, settings: FpvsSettings) -> list[dict[str, Any]]:
    hz, reach = np.array(list(mean.channels), dtype=float), settings.noise_bins
    p = fpvs.average_p(mean.mean)
    passed = fpvs.significant(p)
    summed = fpvs.select(hz, passed, settings)
    rows = []
    for k in np.argsort(hz):
        # Bin 0 never counts as noise, so something is put before the excerpt.
        level, sd = (
            x.item() for x in fpvs.noise(np.r_[0, mean.mean[k]], np.array([reach + 1]), reach)
        )
        size = mean.mean[k, reach]
        rows.append(
            {"rate_hz": rate, "frequency": hz[k], "p": p[k], "significant": bool(passed[k])}
            | {
                "summed": bool(summed[k]),
                "snr": size / (level or np.nan),
                "z": (size - level) / (sd or np.nan),
            }
        )
    return rows


def _statistics(
    files: GroupFiles,
    design: str,
    roster: Roster,
    people: list[str],
    conditions: list[str],
    regions: list[str],
    sums: np.ndarray,
) -> Iterator[Block]:
    cells = {(i, j): (c, r) for i, c in enumerate(conditions) for j, r in enumerate(regions)}
    wide = {f"{c}_{r}": f"Summed BCA of {c} in the region {r}, in uV." for c, r in cells.values()}
    joined = people_columns(roster, [*_LONG, *wide])
    about = dict.fromkeys(joined, "As in participants.tsv.")
    leads = [{"participant_id": label} | person(roster, label, joined) for label in people]
    long = (
        lead | {"condition": c, "region": r, "summed_bca_uv": own[place]}
        for lead, own in zip(leads, sums, strict=True)
        for place, (c, r) in cells.items()
    )
    files.table(f"{design}_desc-summedBcaLong_metrics.tsv", _LONG | about, long)
    rows = (
        lead | dict(zip(wide, own.ravel(), strict=False))
        for lead, own in zip(leads, sums, strict=True)
    )
    files.table(
        f"{design}_desc-summedBcaWide_metrics.tsv",
        {"participant_id": _LONG["participant_id"]} | about | wide,
        rows,
    )

    zero = [
        {"test": "zero", "condition": c, "region": r} | population.t_test(sums[:, i, j])
        for (i, j), (c, r) in cells.items()
    ]
    paired = [
        {
            "test": "paired",
            "condition": " - ".join(dict.fromkeys((c, d))),
            "region": " - ".join(dict.fromkeys((r, s))),
        }
        | population.t_test(sums[:, i, j] - sums[:, k, m])
        for ((i, j), (c, r)), ((k, m), (d, s)) in combinations(cells.items(), 2)
        if i == k or j == m
    ]
    for family in (zero, paired):
        population.add_fdr(family)
    files.table(f"{design}_desc-fpvsTests_metrics.tsv", _TESTS, zero + paired)
    complete = np.isfinite(sums).all(axis=(1, 2))
    effects = (
        list(population.repeated_anova(sums[complete], ("condition", "region")))
        if complete.any()
        else []
    )
    files.table(f"{design}_desc-fpvsAnova_metrics.tsv", _ANOVA, effects)
    if not complete.all():
        lacking = listed(np.array(people)[~complete])
        roster.warnings.append(
            f"In {design}, {lacking} lacks a condition or region, and is not in the ANOVA."
        )

    yield Picture.of(
        plot_sums(sums, conditions, regions), "Each dot is a participant, and each bar their mean."
    )
    shown = {"effect": "Effect", "n": "n", "F": "F", "df1": "df", "df2": "Error df", "p": "p"}
    tested = {"test": "t-test", "condition": "Condition", "region": "Region", "n": "n"}
    tested |= {"mean_uv": "Mean (µV)", "t": "t", "p": "p", "p_fdr": "p (FDR)"}
    for table, headings in (
        (effects, shown | {"p_gg": "p (Greenhouse-Geisser)"}),
        (zero + paired, tested),
    ):
        if table:
            yield Grid.of(
                headings, [{key: cell_text(row.get(key)) for key in headings} for row in table]
            )
