"""Garbage in data that do not count changes no result of any analysis."""

import contextlib
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import tsv

import eegprep
from eegprep import registry
from eegprep.analyses.ffr.demo import simulate_ffr, write_ffr
from eegprep.analyses.hfo.simulate import simulate_arena, write_tracking
from eegprep.config import load_config
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.simulate import simulate_recording, write_recording
from eegprep.stages.epochs import epochs
from eegprep.stages.stage import execute

pytestmark = pytest.mark.long

ANALYSES = [analysis.name for analysis in registry.analyses()]

GARBAGE_UV = 1e6
CONNECTIVITY = {"connectivity.enabled": True, "connectivity.surrogates": "none"}
CONNECTIVITY |= {"connectivity.measures": ["pdc", "wpli", "aec"], "connectivity.order": 3}
CONTINUOUS = CONNECTIVITY | {"wavelets.enabled": True, "wavelets.n_frequencies": 4}
CONTINUOUS |= {"wavelets.fmin": 6, "wavelets.fmax": 30, "spectra.multitaper": True}
CONTINUOUS |= {"pursuit.enabled": True, "pursuit.channels": ["F3", "Cz"], "pursuit.atoms": 4}
SCALP = {"steps": ["filter", "bad_channels", "marks", "epochs"], "channels.method": "none"}
SCALP |= {"channels.bad": ["T7"], "epochs.reject_p2p_uv": 400}
TRIALS = {"clusters.enabled": True, "clusters.permutations": 100, "tfr.enabled": True}
TRIALS |= {"tfr.resolution": 4, "tfr.bands": {"alpha": [8, 12]}}
TRIALS |= {"aperiodic.enabled": True, "aperiodic.max_peaks": 1, "decoding.enabled": True}
TRIALS |= {"decoding.permutations": 20, "decoding.step": 0.2, "decoding.csp": True}
RHYTHMS = {"lfp.enabled": True, "lfp.stockwell": [5, 25], "lfp.n_frequencies": 3}
RHYTHMS |= {"spectra.enabled": True, "spectra.average": "median"}
SOURCES = {"sources.enabled": True, "sources.subject": "fsaverage5", "sources.dipole_times": 1}
SOURCES |= {"sources.parcellation": "aparc", "wavelets.fit": False, "wavelets.n_frequencies": 2}
SOURCES |= {"connectivity.by_condition": False, "pursuit.variant": "mmp3"}


def write_scalp(root, every_s=3.0, duration_s=0.0):
    """Write a scalp recording with events of two alternating conditions."""
    raw = simulate_recording(1, montage="clinical", duration_s=62, artifacts=(), evoked=0).raw
    onsets = np.arange(1.5, 61 - duration_s, every_s)
    kinds = np.resize(["a", "b"], len(onsets))
    raw.set_annotations(mne.Annotations(onsets, duration_s, kinds))
    return write_recording(raw.pick("eeg"), root, "01", "x")


def write_arena(root):
    """Write a depth recording with an animal's tracked path."""
    depth, path = simulate_arena(1, False, 40)
    write_tracking(header := write_recording(depth.raw, root, "01", "x"), path)
    return header


STUDIES = {
    "windows": ("rest", write_scalp, SCALP | CONTINUOUS | {"tfr.enabled": True, "tfr.fmax": 8}),
    "trials": ("erp", write_scalp, SCALP | CONTINUOUS | TRIALS | {"profiles.enabled": True}),
    "blocks": (
        "fpvs",
        lambda root: write_scalp(root, 10, 9),
        SCALP | CONNECTIVITY | {"marks.enabled": True},
    ),
    "ffr": (
        "ffr",
        lambda root: write_ffr(simulate_ffr(1, (12, 12), sfreq=4000), root, "01"),
        {},
    ),
    "depth": ("hfo", write_arena, RHYTHMS),
    "sources": ("erp", write_scalp, SCALP | CONTINUOUS | SOURCES),
}


def test_the_studies_cover_every_analysis():
    configs = [load_config(preset, overrides=values) for preset, _, values in STUDIES.values()]
    assert {a for a in ANALYSES if any(getattr(c, a).enabled for c in configs)} == set(ANALYSES)


class Study:
    """A cleaned recording, whose copies can be edited and analysed."""

    def __init__(self, folder, name, extra_overrides):
        self.folder, (self.preset, write, values) = folder, STUDIES[name]
        self.values, self.source = values | extra_overrides, write(folder / "bids")
        options = {"preset": self.preset, "overrides": self.values, "stage": "preprocessing"}
        options |= {"skip_bids_validation": True, "quiet": True, "nprocs": 1}
        assert not eegprep.run(folder / "bids", folder / "out", **options).failed
        (folder / "out" / "headmodels").mkdir(exist_ok=True)
        self.header = next((folder / "out").glob("sub-01/*/*desc-preproc_*eg.vhdr"))
        self.raw = mne.io.read_raw_brainvision(self.header)
        self.sfreq, self.config = (
            self.raw.info["sfreq"],
            load_config(self.preset, None, self.values),
        )
        self.epochs, self.made_on = [], ""
        if "epochs" in self.config.steps:
            log = Outputs.of(self.header).path("desc-epochs_droplog.tsv")
            self.made_on, cut = (
                read_stamped(log.with_suffix(".json"))["Epoching"],
                self.config.epochs,
            )
            span = {"fixed": (0, 2), "events": (cut.tmin, cut.tmax), "blocks": (0, 9)}[cut.kind]
            self.epochs = [self.samples(t + span[0], span[1] - span[0]) for t in tsv(log).onset]

    def samples(self, onset, duration):
        return slice(round(onset * self.sfreq), round((onset + duration) * self.sfreq))

    def analysed(self, spans, marks, popped, removed, spoil):
        """Analyse a copy with these exclusions, and return the content of each result.

        ``spans`` are bad in all channels and ``marks`` in one. The epochs ``popped`` get a spike
        that drops them, and those ``removed`` are dropped in review. With ``spoil``, all of the
        excluded data are replaced by garbage.
        """
        root = self.folder / "copy"
        shutil.rmtree(root, ignore_errors=True)
        shutil.copytree(self.folder / "out" / "sub-01", root / "sub-01")
        (root / "headmodels").symlink_to(self.folder / "out" / "headmodels")
        header = root / self.header.relative_to(self.folder / "out")
        outputs = Outputs.of(header)
        add_rows(outputs.path("desc-preproc_events.tsv"), spans, trial_type="BAD_test")
        channel = self.config.pursuit.channels[0] if self.config.pursuit.channels else None
        channel = channel or self.raw.ch_names[0]
        add_rows(outputs.path("desc-artifacts_marks.tsv"), marks, channel=channel, trial_type="p2p")

        data = np.fromfile(header.with_suffix(".eeg"), "<f4").reshape(self.raw.n_times, -1)
        excluded = np.zeros(data.shape, dtype=bool)
        for mark in marks:
            excluded[self.samples(*mark), self.raw.ch_names.index(channel)] = True
        # An epoch that is kept counts whole, whatever marks its channels have.
        for epoch in self.epochs:
            excluded[epoch.start : epoch.stop + 1] = False
        for span in spans:
            excluded[self.samples(*span)] = True
        for number in (*popped, *removed):
            excluded[self.epochs[number]] = True
        for number in popped:
            data[self.epochs[number].start + 50, 0] += 5000
        for name in self.config.channels.bad:
            excluded[:, self.raw.ch_names.index(name)] = True
        if spoil:
            data[excluded] = GARBAGE_UV * np.random.default_rng(0).standard_normal(excluded.sum())
        data.tofile(header.with_suffix(".eeg"))

        decisions = {"epochs": {"made_on": self.made_on, "remove": removed}}
        config = load_config(self.preset, overrides=self.values | {"decisions": decisions})
        before = set(outputs.files())
        analyse(config, {"eeg_file": [self.source], "preproc_file": header}, self.folder / "work")
        return {file.name: comparable_content(file) for file in set(outputs.files()) - before}


def add_rows(path, spans, **columns):
    """Add onsets and durations, with these further cells, to a table that may not exist yet."""
    rows = pd.DataFrame(spans, columns=["onset", "duration"]).assign(**columns)
    table = pd.concat([tsv(path), rows]) if path.exists() else rows
    table.sort_values("onset").to_csv(path, sep="\t", index=False, na_rep="n/a")


def analyse(config, paths, work):
    """Run the stages as the workflow would, without its cache."""
    stages = [epochs] if "epochs" in config.steps else []
    for name in ANALYSES:
        if getattr(config, name).enabled:
            stages += registry.find_analysis(name).module("stage").STAGES
    work.mkdir(exist_ok=True)
    for stage in stages:
        inputs = {name: paths[name] for name in stage.inputs if name in paths}
        with contextlib.chdir(work):
            result = execute(stage.address, stage.settings(config), 1, **inputs)
        paths |= zip(stage.outputs, result if len(stage.outputs) > 1 else [result], strict=True)


def comparable_content(file: Path):
    """What a result holds, without the bad channels and the time that it flags as not good."""
    if file.suffix == ".fif":
        return mne.read_evokeds(file)[0].pick("eeg", exclude="bads").data.tobytes()
    if file.suffix == ".xlsx":
        return {name: sheet.to_csv() for name, sheet in pd.read_excel(file, None).items()}
    if file.suffix == ".h5":
        arrays = xr.load_dataset(file, engine="h5netcdf")
        arrays = arrays.isel(time=arrays["good"].values > 0) if "good" in arrays else arrays
        return {
            name: array.values.tobytes() if array.dtype.kind == "f" else array.values.tolist()
            for name, array in arrays.variables.items()
        }
    return file.read_bytes()


@pytest.fixture(
    scope="module",
    params=STUDIES,
)
def study(request, tmp_path_factory):
    extra_overrides = {}
    if request.param == "sources":
        extra_overrides = {
            "sources.subjects_dir": str(request.getfixturevalue("real_data") / "anatomy")
        }
    return Study(tmp_path_factory.mktemp(request.param), request.param, extra_overrides)


@settings(max_examples=3, phases=[Phase.generate])
@given(data=st.data())
def test_garbage_in_excluded_data_changes_no_result(study, data):
    tenths = round(10 * study.raw.times[-1])
    span = st.tuples(st.integers(3, tenths - 20), st.integers(3, 15))
    spans, marks = (
        [
            (a / 10, b / 10)
            for a, b in data.draw(st.lists(span, min_size=min_size, max_size=max_size))
        ]
        for min_size, max_size in ((1, 2), (2, 4))
    )
    popped, removed = [], []
    if study.epochs:
        numbers = st.integers(0, len(study.epochs) - 1)
        first, second = data.draw(st.lists(numbers, min_size=2, max_size=2, unique=True))
        popped, removed = [first], [second]
    clean, spoilt = (
        study.analysed(spans, marks, popped, removed, spoil) for spoil in (False, True)
    )
    assert any(name.endswith("_metrics.tsv") for name in clean)
    assert clean.keys() == spoilt.keys()
    assert [name for name in clean if clean[name] != spoilt[name]] == []
