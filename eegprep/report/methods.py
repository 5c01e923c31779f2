"""The methods text, made from what the sidecars say was really done."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from eegprep.config.connectivity import MEASURE_NAMES
from eegprep.config.sources import METHOD_NAMES
from eegprep.errors import listed
from eegprep.report.blocks import Quote
from eegprep.report.references import cite
from eegprep.report.results import Results

Facts = dict[str, Any]
_CRITERIA = {
    "prep": f"by eegprep's implementation of PREP ({cite('bigdely2015')})",
    "pyprep": f"by PREP ({cite('bigdely2015')}) as implemented in pyprep",
    "robust": "by robust z-scores of their amplitude and high-frequency noise",
    "kurtosis": "by the z-score of their kurtosis",
}
_DEPARTURES = {
    "centre": "splines on a fitted sphere",
    "no_psd": "no spectral criterion",
    "confirm": "confirmation of each flagged channel against its neighbours",
    "excerpt": "at most 10 minutes of data",
}
_SOLVERS = {
    "picard": f"extended Infomax with the Picard algorithm; {cite('ablin2018')}",
    "infomax": "extended Infomax",
    "fastica": "FastICA",
}


def _all(items: Any) -> str:
    *first, last = [f"{item:g}" if isinstance(item, float) else item for item in items] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _line_noise(done: Facts, _: Facts) -> str:
    how = (
        "regression of sinusoids"
        if done["method"] == "regression"
        else f"zero-phase notches {done['width_hz']:g} Hz wide"
    )
    return f"Line noise at {_all(done['frequencies_hz'])} Hz was removed by {how}."


def _filter(done: Facts, _: Facts) -> str:
    edges = [
        f"{kind}-pass at {done[f'{kind}pass_hz']:g} Hz"
        for kind in ("high", "low")
        if isinstance(done[f"{kind}pass_hz"], float | int)
    ]
    size = f"order {done['order']}" if "order" in done else f"{done['length_samples']} taps"
    return (
        f"A zero-phase filter ({done['type']}, {size}) was applied as a {' and a '.join(edges)}, "
        f"with half amplitude at {_all(done['half_amplitude_hz'])} Hz."
    )


def _bad_channels(done: Facts, settings: Facts) -> str:
    if "method" not in done:
        return "Bad channels were taken from the dataset and the settings, and not searched for."
    if not done.get("compared"):
        return "Only channels that were flat or of grossly different amplitude were marked bad."
    text = f"Bad channels were found {_CRITERIA[done['method']]}"
    if "ransac" in done:
        text += ", with RANSAC" if done["ransac"] else ", without RANSAC"
    if done["method"] == "prep" and settings["departures"]:
        text += f", and with these changes: {_all(_DEPARTURES[k] for k in settings['departures'])}"
    return f"{text} (threshold z = {settings['z']:g})."


def _ica_fit(done: Facts, _: Facts) -> str:
    low, high = done["fit_band_hz"]
    text = (
        f"ICA ({_SOLVERS[done['method']]}) was fitted to the good channels at {low:g}–{high:g} Hz "
        "in average reference"
    )
    return text + (
        ", without the mean response to each event type." if done["evoked_subtracted"] else "."
    )


def _ica(done: Facts, settings: Facts) -> str:
    ways, least = [], settings["probability"]
    if "iclabel" in done["selectors"]:
        lower = ", or less where the spectrum bore the artifact out" * (
            least == "auto" and done["removal"] == "targeted"
        )
        ways.append(
            f"ICLabel ({cite('pion2019')}) at a probability of "
            f"{0.8 if least == 'auto' else least:g}{lower}"
        )
    if done["detectors"]:
        ways.append(f"MNE-Python's detectors ({_all(done['detectors'])})")
    if not ways:
        return "No component was chosen automatically."
    how = (
        "whole"
        if done["removal"] == "whole"
        else "only at the times and frequencies of their artifact"
    )
    classes = _all(settings["classes"]).replace("_", " ")
    return (
        f"Artifact components ({classes}) were chosen by {' and by '.join(ways)}, and "
        f"subtracted {how}."
    )


def _reference(done: Facts, _: Facts) -> str:
    target = re.sub("^average$", "the average of the good channels", done["description"])
    source = f" ({cite('yao2001')})" if target.startswith("REST") else ""
    return f"The EEG was re-referenced to {target.replace('mean of', 'the mean of')}{source}."


def _marks(done: Facts, settings: Facts) -> str:
    text = "Spans from a file were marked bad. " if "spans_from_file" in done else ""
    if done.get("detectors"):
        text += (
            f"Time in which over {settings['channel_share']:.0%} of the channels showed "
            "an artifact "
            f"(detectors: {_all(done['detectors'])}) was left out of all analyses."
        )
    return text.strip()


def _segments(_: Facts, settings: Facts) -> str:
    return (
        f"The earliest stretches of {settings['duration']:g} s (at most {settings['count']}) were "
        f"kept that lay after the first {settings['skip_start']:g} s and were free of flat signal, "
        "hyperventilation and photic stimulation."
    )


def _decomposition(settings: Facts, over: str = "pages") -> str:
    how = {
        "single": "Each channel was",
        "mmp1": "All channels, with one phase for each atom, were",
        "mmp3": "All channels, with a phase of their own, were",
    }[settings["variant"]]
    piece = "epoch" if over == "epochs" else f"page of {settings['page']:g} s"
    return (
        f"{how} decomposed by matching pursuit ({cite('mallat1993')}) into continuously refined "
        f"Gabor atoms and impulses, up to {settings['atoms']} atoms or {settings['energy']:.4g} of "
        f"the energy in each {piece}."
    )


def _ranges(ranges: Facts) -> str:
    def span(low: float | None, high: float | None) -> str:
        if low is None or high is None:
            return "any" if low is high else f"up to {high:g}" if low is None else f"from {low:g}"
        return f"{low:g}–{high:g}"

    units = {"frequency": "Hz", "scale": "s", "amplitude_uv": "µV", "time": "s", "energy": "µV² s"}
    return ", ".join(
        f"{key.removesuffix('_uv')} {span(*edges)} {units.get(key, '')}".strip()
        for key, edges in ranges.items()
        if edges
    )


def _pursuit_filter(done: Facts, settings: Facts) -> str:
    fate = "subtracted" if done["action"] == "remove" else "summed to replace the signal"
    return f"{_decomposition(settings)} Atoms ({_ranges(settings['select']) or 'all'}) were {fate}."


_STEPS: dict[str, Callable[[Facts, Facts], str]] = {
    "trim": lambda done, _: f"The time from {done['start_s']:g} to {done['stop_s']:g} s was kept.",
    "resample": lambda done, _: (
        f"The data were resampled from {done['from_hz']:g} to {done['to_hz']:g} Hz."
    ),
    "initial_reference": _reference,
    "line_noise": _line_noise,
    "filter": _filter,
    "segments": _segments,
    "bad_channels": _bad_channels,
    "ica_fit": _ica_fit,
    "ica": _ica,
    "final_reference": _reference,
    "pursuit_filter": _pursuit_filter,
    "derivation": lambda done, _: f"The reference was changed to {done['description']}.",
    "marks": _marks,
}


def _cleaning(sidecar: Facts) -> Iterator[str]:
    yield (
        f"The {'iEEG' if 'iEEGReference' in sidecar else 'EEG'} was processed with eegprep "
        f"{sidecar['EEGPrepVersion']}, which builds on "
        f"MNE-Python ({cite('gramfort2013')})."
    )
    if len(sidecar["Sources"]) > 1:
        yield "The runs were joined, with a break between them."
    searched = False
    for step in sidecar["Steps"]:
        name, done, settings = step["name"], step["details"], step["settings"]
        searched |= name == "bad_channels" and bool(done)
        if name == "interpolate" and (done or (searched and not step["notes"])):
            yield {
                "interpolate": "Any bad channels were interpolated by spherical splines "
                f"({cite('perrin1989')}).",
                "drop": "Any bad channels were dropped.",
                "mark": "Any bad channels were left out of the analyses.",
            }[settings["action"]]
        elif "replaces" in done:
            yield f"The step {done['replaces']} was done by a custom function, {done['function']}."
        elif done and name in _STEPS:
            yield _STEPS[name](done, settings)
        for note in step["notes"]:
            if (
                note["kind"] == "skipped"
                and (what := note["text"].rpartition(", so ")[2]) != "it was skipped."
            ):
                yield f"{what[0].upper()}{what[1:-1]}, as the recording did not support it."


def _epochs(log: Facts) -> Iterator[str]:
    settings, (start, end) = log["Settings"], log["EpochTimes"]
    if settings["kind"] == "fixed":
        yield f"The data were cut into windows of {settings['window']:g} s."
    elif settings["kind"] == "blocks":
        yield "Blocks were cut to the longest common whole number of stimulation cycles."
    else:
        baseline = log["Baseline"]
        level = (
            f"with the mean from {baseline[0]:.3g} to {baseline[1]:.3g} s subtracted"
            if isinstance(baseline, list)
            else "without a baseline"
        )
        yield f"Epochs were cut from {start:.3g} to {end:.3g} s around the events, {level}."
    limits = [
        f"{limit:g} µV {kind}"
        for key, kind in (("reject_p2p_uv", "peak to peak"), ("reject_abs_uv", "in absolute value"))
        if (limit := log["Limits"].get(key))
    ]
    yield f"Those in bad time{''.join(f' or over {limit}' for limit in limits)} were dropped."
    if any("their limit is" in note["text"] for note in log["Notes"]):
        yield "That limit was raised to 1.5 times the median for channels usually near it."


def _analyses(results: Results) -> Iterator[str]:
    def settings(ending: str) -> Facts:
        return results.sidecar(f"desc-{ending}.json").get("Settings", {})

    if s := settings("erp_metrics"):
        windows = _all(f"{a:g}–{b:g} s" for a, b, _ in s["windows"].values())
        yield (
            "Mean and peak amplitudes of the averages, and their standardized measurement error "
            f"({cite('luck2021')}), were taken at {windows}."
        )
    if s := settings("clusters_metrics"):
        yield (
            "Conditions were compared by a spatio-temporal cluster permutation test "
            f"({cite('maris2007')}) "
            f"on Welch's t, with a two-sided threshold of p = {s['threshold_p']:g} and "
            f"{s['permutations']} permutations."
        )
    if s := settings("erds_metrics"):
        cycles = "half the frequency" if s["cycles"] == "auto" else f"{s['cycles']:g}"
        shape = f"width {s['width']:g}" if s["method"] == "stockwell" else f"cycles: {cycles}"
        yield (
            "Power, its percent change from baseline and inter-trial coherence came from a "
            f"{s['method'].capitalize()} transform ({shape})."
        )
    if fpvs := results.sidecar("desc-summedBca_metrics.json"):
        s, summed = (
            fpvs["Settings"],
            sorted({hz for each in fpvs["SummedHarmonics"].values() for hz in each}),
        )
        yield (
            f"Repetitions were averaged in {s['average']}. Each harmonic's amplitude was compared "
            "with the mean of the "
            f"{2 * s['noise_bins'] - 2} bins around it that are not adjacent, without the largest "
            "and the smallest. "
            f"Baseline-corrected amplitudes were summed at {_all(summed) or 'no'} Hz."
        )
    if s := settings("ffr_metrics"):
        yield (
            "Polarities were averaged with equal weights for the envelope response, and subtracted "
            "for the fine structure. "
            f"Amplitudes were measured at {s['window'][0]:g}–{s['window'][1]:g} s, and pitch by "
            f"autocorrelation in frames of 40 ms at {s['pitch_hz'][0]:g}–{s['pitch_hz'][1]:g} Hz."
        )
    if welch := results.sidecar("desc-welch_psd.json"):
        more = (
            f", and by multitapers with a bandwidth of {welch['Settings']['bandwidth']:g} Hz"
            * welch["Settings"]["multitaper"]
        )
        yield (
            "Spectra were estimated by Welch's method, in Hann windows of "
            f"{welch['WindowDuration']:.4g} s that overlapped by half{more}."
        )
    if s := settings("wavelets_metrics"):
        yield (
            "Each z-scored channel was transformed with Morlet wavelets whose SD was one period, "
            "and the distribution of the amplitude was "
            f"described by its moments{' and an exponentiated Weibull fit' * s['fit']}."
        )


def _sources(results: Results) -> Iterator[str]:
    if not (model := results.sidecar("desc-electrodeFit_metrics.json")):
        return
    yield (
        f"The head model for sources was {model['HeadModel']}, with conductivities of "
        f"{_all(model['Conductivity'])} S/m. Electrodes were placed {model['Placement']}, and "
        "interpolated channels were left out."
    )
    if results.sidecar("desc-beamformer_stat.json"):
        yield (
            "Continuous data were reconstructed by a scalar minimum-variance "
            "beamformer, with noise "
            "modelled as independent sources throughout the brain."
        )
    if series := results.sidecar("desc-beamformer_timeseries.json"):
        divided = ", divided by the root of the recording's ratio of signal to noise"
        yield (
            f"Each region of {series['Parcellation']} was represented by the first principal "
            "component of its sources in "
            f"{series['Units']['value']}{divided * series['DividedByRootPz']}."
        )
    facts = results.sidecar("desc-sourcePeaks_metrics.json") or results.sidecar(
        "desc-dipoles_metrics.json"
    )
    if s := facts.get("Settings"):
        free = "free orientations" if "volume" in model["HeadModel"] else f"loose {s['loose']:g}"
        sparse = f"alpha {s['alpha']:g}, {free}, depth {s['depth']:g}"
        norm = f"SNR {s['snr']:g}, {free}, depth {s['depth']:g}"
        how = {"mxne": sparse, "irmxne": sparse, "eloreta": f"SNR {s['snr']:g}, {free}"}
        how["lcmv"] = f"regularisation {s['lcmv_regularisation']:g}, unit noise gain"
        methods = [
            "equivalent dipoles"
            if name == "dipole"
            else f"{METHOD_NAMES[name]} ({how.get(name, norm)})"
            for name in s["methods"]
            if name != "beamformer"
        ]
        yield f"Averages were localised by {_all(methods)}, with the baseline as noise."


def _connectivity(results: Results) -> Iterator[str]:
    if not (facts := results.sidecar("desc-connectivity_metrics.json")):
        return
    s, regions = facts["Settings"], results.sidecar("desc-sourceConnectivity_metrics.json")
    window = f", in sliding windows of {s['window']:g} s" if s["window"] else ""
    yield (
        f"The {_all(MEASURE_NAMES[name] for name in s['measures'])} between channels"
        f"{' and between regions' * bool(regions)} came from the data at "
        f"{facts['SamplingFrequency']:.4g} Hz{window}."
    )
    if results.sidecar("desc-mvar_metrics.json"):
        order = f"chosen by AIC up to {s['max_order']}" if s["order"] == "aic" else s["order"]
        yield (
            "The multivariate autoregressive model was fitted across trials by the "
            f"{s['estimator'].replace('_', '-').title()} method (order {order}), without "
            "interpolated or linearly dependent signals."
        )
    if s["surrogates"]:
        yield (
            f"Significance came from {s['surrogates']} surrogates with "
            f"{' or '.join(facts['Surrogates'])}."
        )


def _pursuit(results: Results) -> Iterator[str]:
    if s := results.sidecar("desc-pursuit_book.json").get("Settings"):
        yield _decomposition(s, s["over"])
    if facts := results.sidecar("desc-atomDipoles_metrics.json"):
        yield (
            f"A dipole was fitted to each atom ({_ranges(facts['Selection']) or 'all'}) in "
            f"{facts['HeadModel']}."
        )
    if defined := results.sidecar("desc-profiles_metrics.json").get("Structures"):
        kinds = _all(f"{name} ({_ranges(ranges)})" for name, ranges in defined.items())
        yield f"Atoms outside marked time were counted as {kinds}, with amplitudes peak to peak."


def _hfo(results: Results) -> Iterator[str]:
    if facts := results.sidecar("desc-hfo_events.json"):
        s, asked = facts["Settings"], facts["Settings"]["detectors"]
        unit = {"sd": "SDs above its mean", "mean": "times its mean", "uv": "µV"}[s["ste"]["unit"]]
        rules = {
            "hilbert": f"an envelope over {s['hilbert']['sd']:g} SDs above its mean",
            "ste": (
                f"an RMS in {1e3 * s['ste']['window']:g} ms over {s['ste']['threshold']:g} {unit}"
            ),
            "mni": (
                f"energy above percentile {s['mni']['percentile']:g} of the "
                f"{s['mni']['baseline']:g} s baseline for {1e3 * s['mni']['min_duration']:g} ms"
            ),
        }
        needed = {"all": "all", "most": "two", "any": "any"}[s["votes"]]
        rules |= {
            "consensus": f"{needed} of three criteria ({'; '.join(rules.values())})",
            "model": "a classifier of 0.1 s windows",
        }
        bands = _all(
            f"{name} ({low:g}–{high:g} Hz)" for name, (low, high) in facts["Bands"].items()
        )
        yield (
            f"High-frequency oscillations were sought in the bands {bands}, after a zero-phase "
            f"Butterworth filter of order 4, by {' or '.join(rules[name] for name in asked)}."
        )
        if {"hilbert", "ste", "consensus"} & set(asked):
            yield (
                f"Means and SDs were those of about {s['statistics']:g} s, and an event of the "
                "envelope or the RMS needed "
                f"{1e3 * s['min_duration']:g} ms and {s['peaks']} rectified peaks over "
                f"{s['peak_sd']:g} SDs above the mean."
            )
        yield (
            "Events that were only the ringing of the filter were "
            f"{'left out' if s['ringing'] == 'apart' else 'flagged and kept'}."
        )
    if facts := results.sidecar("desc-position_maps.json"):
        s = facts["Settings"]
        bins = (
            "two rings by eight sectors"
            if facts["Arena"] == "round"
            else "{} × {} bins".format(*s["grid"])
        )
        gate = " Events were counted at {:g}–{:g} cm/s.".format(*s["speed"]) if s["speed"] else ""
        yield (
            f"The arena was divided into {bins}, and Hann windows of {s['window']:g} s gave "
            f"the power in the bin of their middle.{gate}"
        )


def procedure(results: Results) -> str:
    """What was done. It leaves out counts, so that recordings treated alike have the same text."""
    if not (sidecar := results.cleaned):
        return ""
    log = results.sidecar("desc-epochs_droplog.json")
    return " ".join(
        filter(
            None,
            [
                *_cleaning(sidecar),
                *(_epochs(log) if log else ()),
                *_analyses(results),
                *_sources(results),
                *_connectivity(results),
                *_pursuit(results),
                *_hfo(results),
            ],
        )
    )


def outcome(results: Results) -> str:
    """What came of it in this recording."""
    metrics, parts = results.metrics, []
    for part, whole, text in (
        ("n_bad_channels", "n_channels", "channels were bad"),
        ("n_components_removed", "n_components", "components were removed"),
        ("n_epochs_kept", "n_epochs", "epochs were kept"),
    ):
        parts += [f"{metrics[part]:.0f} of {metrics[whole]:.0f} {text}"] if whole in metrics else []
    parts += [f"{metrics['time_kept']:.0%} of the time was good"] if "time_kept" in metrics else []
    reviewed = f" Decisions about {listed(results.decisions)} were changed on review." * bool(
        results.decisions
    )
    return f"In this recording, {', '.join(parts)}.{reviewed}" if parts else ""


def section(results: Results) -> Iterator[Quote]:
    """Both, to paste into a paper."""
    if text := procedure(results):
        yield Quote(f"{text} {outcome(results)}".strip())
