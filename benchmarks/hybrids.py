"""Cleaning of real EEG whose truth is known, in people whose errors no default was tuned on."""

import mne
import numpy as np
import peers
from common import AS_FIRST_RELEASE, NO_REPAIR, clean, table
from mixing import KINDS, SFREQ, artifacts, brain_event, dipole, motor, resting, with_added

from eegprep.simulate.signals import Signals

BAND_HZ = (1.0, 40.0)
BAND = {"filter.highpass": BAND_HZ[0], "filter.lowpass": BAND_HZ[1]}
# Defaults are tuned on the people 5, 6, 7, 10, 13 and 15.
PEOPLE = (0, 1, 4, 8, 9, 11)
DONORS = ((1, "fist_run-1"), (2, "eyesopen"), (4, "eyesopen"))


def _pairs():
    return [(resting(person), motor(*DONORS[k % 3])) for k, person in enumerate(PEOPLE)]


def _filtered(raw):
    return peers.filter_alone(raw.copy(), BAND_HZ).get_data()


def _error_db(data, base):
    """Over all time but 5 s at each end, with a floor of -60 dB."""
    truth, inner = _filtered(base), slice(5 * SFREQ, -5 * SFREQ)
    share = ((data - truth)[:, inner] ** 2).sum() / (truth[:, inner] ** 2).sum()
    return 10 * np.log10(share + 1e-6)


def stock(raw):
    return peers.stock_ica(peers.stock_prep(raw.copy())[0], band_hz=BAND_HZ).get_data()


def _compare(title, pairs, folder):
    chains = {
        peers.FILTERING: _filtered,
        peers.STOCK: stock,
        "ASR": lambda raw: peers.asr(raw.copy().filter(*BAND_HZ)).get_data(),
        "eegprep as 0.1.0 cleans": lambda raw: clean(raw, folder, BAND | AS_FIRST_RELEASE)[0][:][0],
        "eegprep": lambda raw: clean(raw, folder, BAND)[0].get_data(),
    }
    errors = np.zeros((len(chains), len(pairs), len(KINDS)))
    for k, (base, donor) in enumerate(pairs):
        for column, kind in enumerate(KINDS):
            raw = with_added(base, artifacts(kind, base, donor, 200 + k))
            errors[:, k, column] = [_error_db(chain(raw), base) for chain in chains.values()]
    rows = [*zip(chains, errors.mean(axis=1), strict=True)]
    rows.append(("eegprep, in its worst person", errors[-1].max(axis=0)))
    table(title, ["Error (dB)", *KINDS], [(n, *(f"{e:.1f}" for e in row)) for n, row in rows])


def hybrids(folder):
    _compare("Real EEG, 19 channels", _pairs(), folder)


def hybrids64(folder):
    pairs = [(motor(1, "eyesclosed"), motor(2, "eyesopen"))]
    pairs.append((motor(4, "eyesclosed"), motor(1, "fist_run-1")))
    _compare("Real EEG, 64 channels", pairs, folder)


def brain_events(folder):
    """What a planted signal adds to the cleaned data, over what it adds to the filtered data."""
    shares = {}
    for k, (base, donor) in enumerate(_pairs()):
        for column, kind in enumerate(("none", "all")):
            raw = with_added(base, artifacts(kind, base, donor, 200 + k))
            for name, share in _planted_shares(raw, 300 + k, folder):
                shares.setdefault(name, ([], []))[column].append(share)
    rows = [
        (name, *(f"{np.mean(each):.0%} ({min(each):.0%} to {max(each):.0%})" for each in pair))
        for name, pair in shares.items()
    ]
    table("Brain events", ["Kept: mean (range)", "No added artifacts", "All artifacts"], rows)
    rows = [(f"motor {person}", f"{_alpha_kept(person, folder):.0%}") for person in (1, 4)]
    table("Eyes closed for the last fifth", ["Recording", "Occipital alpha power kept"], rows)


def _planted_shares(raw, seed, folder):
    plain = clean(raw, folder, BAND)[0].get_data()
    for kind, depth in (("spike", 0.6), ("spike", 0.8), ("spindle", 0.6), ("slow wave", 0.6)):
        added = brain_event(kind, raw, depth, seed)
        true = _filtered(mne.io.RawArray(added, raw.info))
        found = clean(with_added(raw, added), folder, BAND)[0].get_data() - plain
        yield f"{kind} at {depth:g} of the head's radius", (found * true).sum() / (true**2).sum()

    signals = Signals(np.random.default_rng(seed), raw.n_times, SFREQ)
    onsets = np.round(signals.onsets(1.2, 1.0)[:-2] * SFREQ) / SFREQ
    is_rare = signals.rng.permutation(len(onsets)) % 5 == 0
    raw = raw.copy().set_annotations(mne.Annotations(onsets, 0, np.where(is_rare, "rare", "usual")))
    wave, plain = signals.bumps(0.8, (5e-6, 0.35, 0.06)), clean(raw, folder)[0].get_data()
    course = signals.pulses(onsets, wave) + signals.pulses(onsets[is_rare], wave)
    for site in ("Pz", "Fz"):
        added = np.outer(dipole(raw, [site], 0.6), course)
        true = peers.filter_alone(mne.io.RawArray(added.copy(), raw.info)).get_data()
        found = clean(with_added(raw, added), folder)[0].get_data() - plain
        row, starts = raw.ch_names.index(site), np.round(onsets * SFREQ).astype(int)[:, None]
        sizes = []
        for data in (found[row], true[row]):
            trials = data[starts + np.arange(75, 100)].mean(1) - data[starts - range(50)].mean(1)
            sizes.append([trials.mean(), trials[is_rare].mean() - trials[~is_rare].mean()])
        yield from zip(
            (f"ERP at {site}", f"rare less usual at {site}"), np.divide(*sizes), strict=True
        )


def _alpha_kept(person, folder):
    opened = [motor(person, "eyesopen").get_data()]
    closed = motor(person, "eyesclosed")
    first = opened[0].shape[1]
    data = np.hstack([*opened, closed.get_data()[:, : first // 4]])
    raw = mne.io.RawArray(data, closed.info)
    raw.set_annotations(mne.Annotations(first / SFREQ, 0, "BAD_boundary"))
    steps = ["line_noise", "filter", "bad_channels", "repair", "ica", "interpolate"]
    cleaned = clean(raw, folder, BAND | {"steps": [*steps, "final_reference"]})[0]
    back = [raw.ch_names.index(name) for name in ("O1", "Oz", "O2")]
    power = [
        mne.time_frequency.psd_array_welch(each[back, first:], SFREQ, 8, 13)[0].sum()
        for each in (cleaned.get_data(), _filtered(raw))
    ]
    return power[0] / power[1]


def verdict(folder):
    """The warning on what is left, where cleaning is switched off or the artifacts are larger."""
    off = NO_REPAIR | {"ica.enabled": False}
    found = []
    for k, (base, donor) in enumerate(_pairs()):
        for kind in KINDS[1:]:
            added = artifacts(kind, base, donor, 200 + k)
            for scale, overrides in ((0.7, off), (2, off), (1, {}), (5, {})):
                data, results = clean(with_added(base, scale * added), folder, BAND | overrides)
                error = _error_db(data.get_data(), base)
                warned = any(reason.startswith("The artifact left") for reason in results.reasons)
                found.append((error, results.metrics["artifact_after_db"], warned, results.status))
    rows = []
    for low, high in ((-60, -10), (-10, -5), (-5, 0), (0, 60)):
        if group := [each for each in found if low < each[0] <= high]:
            errors, estimates, warned, status = zip(*group, strict=True)
            miss = np.median(np.subtract(estimates, errors))
            counts = (len(group), sum(warned), status.count("done"))
            rows.append((f"{low} to {high}", *counts, f"{miss:.1f}"))
    columns = [
        "True error (dB)",
        "Recordings",
        "Warned of it",
        "Fine",
        "Median estimate less truth",
    ]
    table("The verdict", columns, rows)
    status = [clean(resting(person), folder, preset="rest")[1].status for person in range(4, 16)]
    print(f"\nOf {len(status)} untouched resting recordings, {status.count('done')} are Fine.")


def tagging(folder):
    """Whether repair suits the preset fpvs: a steady response of known size under artifacts."""
    hz, rows = np.array([1.2, 2.4, 3.6, 6.0, 18.0, 24.0]), []
    steps = ["filter", "bad_channels", "repair", "interpolate", "final_reference"]
    for repair in (False, True):
        kept, errors = [], []
        settings = {"steps": steps, "fpvs.enabled": False, "repair.enabled": repair}
        for k, (base, donor) in enumerate(_pairs()):
            raw, size = with_added(base, artifacts("all", base, donor, 200 + k)), 150 * SFREQ
            waves = np.exp(2j * np.pi * np.outer(base.times, hz))
            pattern = dipole(base, ["P8", "O2"], 0.7)
            added = 1e-6 * np.outer(pattern, waves.real.sum(axis=1))
            row, true = np.abs(pattern).argmax(), 1e-6 * (1 - pattern.mean())
            noise, both = (
                clean(each, folder, settings, "fpvs")[0].get_data()[row, :size] @ waves[:size]
                for each in (raw, with_added(raw, added))
            )
            kept.append(2 * np.abs(both - noise) / size / true)
            errors.append(np.abs(2 * np.abs(both) / size - true) / true)
        for name, values in (("kept", kept), ("mean error", errors)):
            label = f"{'With' if repair else 'Without'} repair: {name}"
            rows.append((label, *(f"{value:.0%}" for value in np.mean(values, axis=0))))
    table("Repair under frequency tagging", ["Response of 1 µV", *(f"{f:g} Hz" for f in hz)], rows)
