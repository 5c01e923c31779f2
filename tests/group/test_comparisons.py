"""Group tests from the settings file to the page, on a planted study and on a real one."""

import html
import shlex
import shutil
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import signal, stats
from studies import faint_noise, plant, run_workflow, write_run
from support import CLINICAL, blocks, derivative, digests, examples, tsv, validator_errors

import eegprep
from eegprep.cli.main import main
from eegprep.config import load_config
from eegprep.errors import SettingsError
from eegprep.workflows import init_group_wf

pytestmark = pytest.mark.long
SFREQ, PATCH = 100, ["P3", "Pz", "P4"]
PEOPLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{k}" for k in range(1, 10)],
        "group": [*"xyxyxyxy", "x"],
        "age": [20, 31, 24, 45, 38, 29, 52, "n/a", 33],
    }
)
ANALYSES = {
    "erp.windows": {"P3": [0.3, 0.5, "pos"]},
    "erp.regions": {"parietal": PATCH},
    "erp.min_trials": 6,
    "spectra.regions": {"parietal": PATCH},
    "tfr": {"enabled": True, "fmin": 8, "fmax": 12, "resolution": 2},
    "connectivity": {"enabled": True, "measures": ["coh"], "channels": ["C3", "Cz", "C4"]},
}
TESTS = """
[group.tests.p3]
measure = "erp"
within = {condition = ["<b>", "a"]}
[group.tests.by_group]
measure = "erp"
within = {condition = ["<b>", "a"]}
between = {group = ["x", "y"]}
correction = "fdr"
[group.tests.age]
measure = "erp"
column = "peak_uv"
predictor = "age"
covariates = ["group"]
where = {condition = "<b>", channel = "parietal"}
[group.tests.wave]
measure = "evoked"
within = {condition = ["<b>", "a"]}
times = [0, 0.8]
[group.tests.alpha]
measure = "bands"
within = {condition = ["<b>", "a"]}
[group.tests.density]
measure = "psd"
within = {condition = ["<b>", "a"]}
where = {channel = "parietal"}
[group.tests.burst]
measure = "tfr"
within = {condition = ["<b>"]}
[group.tests.links]
measure = "connectivitySpectrum"
within = {condition = ["<b>", "a"]}
[group.tests.alone]
measure = "qc"
where = {participant_id = 1}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Participant 1 has two runs with few targets each, 2 lacks Pz, and 9 has too few targets."""
    folder, trials = tmp_path_factory.mktemp("study"), {}
    for seed, (subject, run, n_trials) in enumerate(
        [(1, 1, 15), (1, 2, 12), *((k, 1, 24) for k in range(2, 9)), (9, 1, 12)]
    ):
        names = [name for name in CLINICAL if (subject, name) != (2, "Pz")]
        uv = faint_noise(len(names), 2 * n_trials + 3, SFREQ, seed, uv=2)
        rows = [
            {"onset": 2 * k + 2, "trial_type": "a" if k % 3 else "<b>"} for k in range(n_trials)
        ]
        for onset in (row["onset"] for row in rows[::3]):
            for name in set(PATCH) & set(names):
                plant(uv[names.index(name)], SFREQ, onset + 0.3, onset + 0.5, 6 + 4 * (subject % 2))
            burst = slice(SFREQ * onset + 20, SFREQ * onset + 70)
            uv[names.index("O1"), burst] += 8 * np.sin(
                2 * np.pi * np.arange(50) / 10 + onset + subject
            )
        file = write_run(
            folder / "bids", f"sub-{subject}_task-odd_run-{run}", uv, names, SFREQ, rows
        )
        run_workflow(file, folder / "out", ANALYSES)
        for row in rows:
            epoch = uv[:, SFREQ * row["onset"] - 20 : SFREQ * row["onset"] + 81]
            epoch = pd.DataFrame(epoch.T - epoch[:, :21].mean(axis=1), columns=names)
            trials.setdefault((subject, row["trial_type"]), []).append(epoch)
    PEOPLE.to_csv(folder / "bids" / "participants.tsv", sep="\t", index=False)
    (folder / "tests.toml").write_text(TESTS)
    assert run_group(folder, "--config-file", folder / "tests.toml") == 0
    return folder, trials


def run_group(folder, *options):
    return main([str(folder / "bids"), str(folder / "out"), "group", *map(str, options)])


def group_table(study, name):
    return tsv(study[0] / "out" / "group" / f"{name}_metrics.tsv")


def average(study, subject, condition, trials=slice(None)):
    epochs = study[1][subject, condition][trials]
    return sum(epochs) / len(epochs)


def differences(study):
    """Participants × channels: the planted data's mean difference in the window."""
    means = [(average(study, k, "<b>") - average(study, k, "a"))[50:71].mean() for k in range(1, 9)]
    return pd.DataFrame(means)


def test_runs_are_pooled_before_they_are_measured(study):
    table = group_table(study, "desc-erpByParticipant")
    rows = table.query("condition == '<b>' and channel == 'P3'").set_index("participant_id")
    assert rows.n_trials.tolist() == [9] + [8] * 7 and rows.n_runs.tolist() == [2] + [1] * 7
    wave = average(study, 1, "<b>").P3[50:71]
    assert rows.loc["sub-1", ["mean_uv", "peak_uv"]].tolist() == pytest.approx(
        [wave.mean(), wave.max()], abs=1e-4
    )
    bands = group_table(study, "desc-bands").query(
        "participant_id == 'sub-1' and channel == 'O1' and band == 'alpha'"
    )
    pooled = group_table(study, "desc-bandsByParticipant").query(
        "channel == 'O1' and band == 'alpha'"
    )
    assert len(pooled) == 9 and pooled.n_windows.iloc[0] == bands.n_windows.sum()
    assert pooled.power_uv2.iloc[0] == pytest.approx(
        np.average(bands.power_uv2, weights=bands.n_windows)
    )


def test_the_error_of_pooled_runs_adds_over_conditions(tmp_path):
    errors = {}
    for run, pattern in ((1, "aaab"), (2, "abbb")):
        rows = [{"onset": 2 * k + 1, "trial_type": name} for k, name in enumerate(6 * pattern)]
        names, uv = CLINICAL[: 4 - run], faint_noise(4 - run, 50, SFREQ, run)
        file = write_run(tmp_path / "bids", f"sub-1_task-x_run-{run}", uv, names, SFREQ, rows)
        outputs = run_workflow(file, tmp_path / "out", {"erp.windows": {"w": [0.3, 0.5]}})
        own = tsv(outputs.path("desc-erp_metrics.tsv")).set_index(["condition", "channel"])
        errors[run] = own.sme_uv * own.n_trials / 24
    assert run_group(tmp_path) == 0
    pooled = group_table([tmp_path], "desc-erpByParticipant").set_index(["condition", "channel"])
    parts = [errors[run][name, CLINICAL[0]] for run in (1, 2) for name in "ab"]
    assert pooled.sme_uv["a - b", CLINICAL[0]] == pytest.approx(np.linalg.norm(parts))
    # The second run lacks the third channel.
    alone = pooled.loc["a", CLINICAL[2]]
    assert [alone.n_trials, alone.sme_uv] == pytest.approx(
        [18, errors[1]["a", CLINICAL[2]] * 24 / 18]
    )


def test_a_paired_test_and_an_interaction_equal_scipy(study):
    values = differences(study)
    paired = group_table(study, "desc-p3Test").set_index("channel")
    expected = stats.ttest_1samp(values, 0, nan_policy="omit")
    np.testing.assert_allclose(paired.t[values.columns], expected.statistic, rtol=1e-3, atol=1e-4)
    assert paired.n["Pz"] == 7 and (paired.p_corrected[[*PATCH, "parietal"]] < 0.05).all()
    assert (paired.p_corrected >= paired.p).all()
    between = group_table(study, "desc-byGroupTest").set_index("channel")
    expected = stats.ttest_ind(values[::2], values[1::2], equal_var=False, nan_policy="omit")
    np.testing.assert_allclose(between.p[values.columns], expected.pvalue, rtol=1e-3)
    cautious = 2 * stats.t.sf(between.t.abs(), between.n // 2 - 1)  # The smaller group's df.
    np.testing.assert_allclose(between.p_corrected, stats.false_discovery_control(cautious))
    assert between.estimate["P3"] == pytest.approx(4, abs=0.6)


def test_curves_find_what_was_planted(study):
    wave = group_table(study, "desc-waveClusters").query("significant")
    assert len(wave) == 1 and wave.mass[0] > 0 and set(PATCH) <= set(wave.channels[0].split(", "))
    assert [wave.start_s[0], wave.end_s[0]] == pytest.approx([0.3, 0.5], abs=0.03)
    burst = group_table(study, "desc-burstTest").query("channel == 'O1' and frequency == 10")
    assert burst.set_index("time_s").estimate.idxmax() == pytest.approx(0.45, abs=0.12)
    assert burst.p_corrected.min() < 0.05
    alpha = group_table(study, "desc-alphaTest").query("band == 'alpha'").set_index("channel")
    assert alpha.estimate.idxmax() == "O1" and alpha.p_corrected["O1"] < 0.05
    density = group_table(study, "desc-densityClusters")
    assert density.channels[0] == "parietal" and density.start_hz[0] <= 2 and density.p[0] < 0.05
    assert set(group_table(study, "desc-linksTest").source) == {"C3", "Cz"}


def test_who_was_left_out_and_the_balance(study):
    reasons = (
        group_table(study, "desc-ageParticipants")
        .query("not included")
        .set_index("participant_id")
        .reason
    )
    assert reasons.index.tolist() == ["sub-8", "sub-9"]
    assert "has no age" in reasons["sub-8"] and "enough trials" in reasons["sub-9"]
    partly = group_table(study, "desc-p3Participants").set_index("participant_id").loc["sub-2"]
    assert partly.included and "no value for P3 at Pz" in partly.reason
    (row,) = group_table(study, "desc-p3Balance").itertuples()
    assert (row.quantity, row.differs, row.means) == ("trials", True, "<b>: 8.12; a: 16.2")


def test_reliability_is_that_of_odd_and_even_trials(study):
    halves = [
        [average(study, k, "a", slice(h, None, 2)).Cz[50:71].mean() for k in range(1, 10)]
        for h in (0, 1)
    ]
    table = (
        group_table(study, "task-odd_desc-reliability")
        .query("measure == 'mean_uv'")
        .set_index(["condition", "channel"])
    )
    assert table.r["a", "Cz"] == pytest.approx(stats.pearsonr(*halves).statistic, abs=1e-4)
    r = table.r["<b>", "parietal"]
    assert r > 0.9 and table.reliability["<b>", "parietal"] == pytest.approx(2 * r / (1 + r))


@pytest.mark.parametrize(
    ("ending", "variable"), [("morlet_tfr", "power"), ("coh_connectivity", "band_value")]
)
def test_group_means_weigh_each_participant_once(study, ending, variable):
    def read(subject, run):
        path = derivative(
            study[0] / "out", f"desc-{ending}.h5", f"sub-{subject}_task-odd_run-{run}"
        )
        return xr.load_dataset(path, engine="h5netcdf")[variable].sel(condition="<b>")

    own = [(5 * read(1, 1) + 4 * read(1, 2)) / 9, *(read(k, 1) for k in range(2, 10))]
    expected = xr.concat(own, "participant", join="outer").mean("participant")
    grand = xr.load_dataset(
        study[0] / "out" / "group" / f"task-odd_desc-{ending}.h5", engine="h5netcdf"
    )
    xr.testing.assert_allclose(
        grand[variable].sel(condition="<b>").reindex_like(expected), expected, rtol=1e-4
    )


def test_the_page_leads_with_the_tests_and_keeps_names_as_text(study):
    out = study[0] / "out"
    page = (out / "group.html").read_text()
    assert "in <b> than" not in page and page.index('id="test-1"') < page.index('id="summary"')
    best = group_table(study, "desc-p3Test").sort_values("p").iloc[0]
    text = html.unescape(page)
    assert f"was more positive in <b> than in a (N = {best.n}), ΔM = {best.estimate:.2f} µV" in text
    assert f"t({best.df:g}) = {best.t:.2f}, p < .001" in text
    assert "The test alone was not run. It needs two participants, and has 1." in text
    assert "The region parietal has other channels in sub-2 than in the rest." in text
    methods = (out / "logs" / "group_methods.txt").read_text()
    assert "Welch's t-test" in methods and "flipped in all 128 ways" in methods
    assert "maris2007" in (out / "logs" / "group_methods.bib").read_text()
    assert (
        "<b> − a"
        in ElementTree.parse(out / "group" / "desc-waveTest_figure.svg").getroot().itertext()
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("p3.measure=epr", "no measure 'epr'. Did you mean 'erp'"),
        ("p3.measure=hfo", "no recording has the measure hfo"),
        ("p3.column=mean_v", "Did you mean 'mean_uv'"),
        ('p3.within.condition=["<b>", "A"]', "no condition 'A'. Did you mean 'a'"),
        ('p3.within.task=["odd", "rest"]', "no task 'rest'"),
        ('p3.within.conditon=["a", "b"]', "Did you mean 'condition'"),
        ('p3.between.grop=["x", "y"]', "Did you mean 'group'"),
        ('p3.between.group=["x", "z"]', "no group 'z'"),
        ('p3.between.age=["..30", "29.."]', "the groups overlap"),
        ("p3.covariates=aeg", "no column 'aeg'"),
        ("p3.predictor=group", "'x', which is no number"),
        ("p3.where.channel=pz", "Did you mean 'Pz'"),
        ("p3.where.chanel=Pz", "Did you mean 'channel'"),
        ("p3.times=[0, 1]", "no curve over time"),
        ("wave.times=[300, 500]", "outside the curve, -0.2 to 0.8 s"),
        ("p3.where.condition=a", "both within and where"),
        ("p3.corection=fdr", "Did you mean 'correction'"),
    ],
)
def test_a_misspelt_name_is_refused_before_anything_is_written(study, setting, message):
    folder = study[0]
    before = digests(folder / "out", "group*/*")
    with pytest.raises(SettingsError, match=message):
        options = {"config_file": folder / "tests.toml", "overrides": [f"group.tests.{setting}"]}
        eegprep.run(folder / "bids", folder / "out", "group", quiet=True, **options)
    assert before and digests(folder / "out", "group*/*") == before


def test_the_workflow_runs_just_the_tests_that_are_asked_for(study, tmp_path):
    shutil.copytree(study[0] / "out", tmp_path / "out", ignore=shutil.ignore_patterns("work"))
    test = {"measure": "erp", "within": {"condition": ["<b>", "a"]}}
    workflow = init_group_wf(load_config(overrides={"group.tests.again": test}), figures="svg")
    workflow.inputs.inputnode.bids_dir = str(study[0] / "bids")
    workflow.inputs.inputnode.output_dir = str(tmp_path / "out")
    workflow.base_dir = str(tmp_path)
    workflow.run()
    (table,) = (tmp_path / "out" / "group").glob("*Test_metrics.tsv")
    pd.testing.assert_frame_equal(tsv(table), group_table(study, "desc-p3Test"))
    figure = tmp_path / "out" / "group" / "figures" / "desc-test_of-again_figure.svg"
    assert "&lt;b&gt;" in figure.read_text()


def test_a_run_that_removes_the_earlier_tests_says_so(study, tmp_path, capsys):
    shutil.copytree(study[0] / "out", tmp_path / "out", ignore=shutil.ignore_patterns("work"))
    for had_tests in (True, False):
        assert main([str(study[0] / "bids"), str(tmp_path / "out"), "group"]) == 0
        assert ("earlier tests were removed" in "".join(capsys.readouterr())) == had_tests


def test_the_worked_example_equals_a_plain_script(real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("eegmat").symlink_to(real_data / "loose" / "arithmetic")
    Path("study.toml").write_text(*blocks("example.md", "toml"))
    commands = [shlex.split(line.replace("\\\n", ""))[1:] for line in blocks("example.md", "sh")]
    assert [main(command) for command in commands] == [0, 0, 0]
    ours = tsv("out/group/desc-alphaTest_metrics.tsv").iloc[0]

    def alpha_db(file):
        raw = mne.io.read_raw(file, preload=True)
        raw.drop_channels([name for name in raw.ch_names if "ECG" in name or "A2" in name])
        data = raw.set_eeg_reference().get_data(["EEG O1", "EEG O2"], tmax=raw.times[-1] - 2)
        hz, power = signal.welch(data, 500, nperseg=1000)
        return 10 * np.log10(np.trapezoid(power[:, (hz >= 8) & (hz <= 13)].mean(axis=0)))

    rest, task = ([alpha_db(f) for f in sorted(Path("eegmat").glob(f"*_{k}.edf"))] for k in (1, 2))
    plain = stats.ttest_rel(task, rest)
    assert ours.n == 12 and ours.estimate == pytest.approx(np.mean(task) - np.mean(rest), abs=0.2)
    assert ours.t == pytest.approx(plain.statistic, abs=0.2)
    theirs = examples("example.md", tmp_path)["result"]
    assert [ours.t, ours.p] == pytest.approx([theirs.statistic, theirs.pvalue])
    assert not validator_errors(tmp_path / "out")

    # Another test is no reason to process a recording again.
    before = {path: path.stat().st_mtime_ns for path in Path("out").glob("sub-*/eeg/*")}
    assert main([*commands[1], "--set", "group.tests.alpha.correction=fdr"]) == 0
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_sessions_links_in_any_order_and_a_covariate_of_words(tmp_path):
    """Coherence rises in the second session. Each person's channels are in another order."""
    rng, sites = np.random.default_rng(0), ["S1", "S2", "S3", "S1", "S2", "S3"]
    settings = {"steps": ["filter"], "spectra.enabled": False}
    settings["connectivity"] = {"enabled": True, "measures": ["coh"], "bands": {"alpha": [8, 13]}}
    for subject, session in product(range(6), ("pre", "post")):
        uv = rng.normal(size=(2, 3000)) + (1 + (session == "post")) * rng.normal(size=3000)
        names = ["C3", "C4"][:: 1 if subject % 2 else -1]
        file = write_run(tmp_path / "bids", f"sub-{subject}_ses-{session}_task-x", uv, names, SFREQ)
        run_workflow(file, tmp_path / "out", settings | {"filter.lowpass": 40}, "rest")
    people = pd.DataFrame({"participant_id": [f"sub-{k}" for k in range(6)], "site": sites})
    people.to_csv(tmp_path / "bids" / "participants.tsv", sep="\t", index=False)
    test = {
        "measure": "connectivity",
        "within": {"session": ["post", "ses-pre"]},
        "covariates": "site",
    }
    test["where"] = {"source": "C3", "target": "C4"}
    eegprep.run(
        tmp_path / "bids", tmp_path / "out", "group", overrides={"group.tests.x": test}, quiet=True
    )
    values = group_table([tmp_path], "desc-connectivity").pivot(
        index="participant_id", columns="session", values="value"
    )
    design = pd.get_dummies(people.site, drop_first=True, dtype=float)
    theirs = sm.OLS(
        (values.post - values.pre).to_numpy(), sm.add_constant(design - design.mean())
    ).fit(cov_type="HC2")
    (row,) = group_table([tmp_path], "desc-xTest").itertuples()
    assert [row.n, row.t] == pytest.approx([6, theirs.tvalues["const"]])
    assert row.estimate == pytest.approx(4 / 5 - 1 / 2, abs=0.06)
