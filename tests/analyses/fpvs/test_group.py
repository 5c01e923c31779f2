"""The error rate of the group's tests of FPVS."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import tsv

from eegprep.analyses.fpvs.group.statistics import unequal_data_warnings
from eegprep.analyses.fpvs.group.sums import summed_responses
from eegprep.config.fpvs import FpvsSettings
from eegprep.config.group import GroupTest
from eegprep.dataset.outputs import STAMP, Outputs
from eegprep.dataset.sidecars import write_json
from eegprep.group.comparison.plan import plan_tests
from eegprep.group.comparison.section import carry_out
from eegprep.group.design import Design
from eegprep.group.files import GroupFiles
from eegprep.group.roster import Member, Roster
from eegprep.group.tables import write_stacked_tables

CONDITIONS = list("abcdef")
REGIONS = {f"r{k}": [f"E{5 * k + j}" for j in range(5)] for k in range(30)}
FREQUENCIES = np.arange(361) / 20
HARMONICS = (1.2 * np.arange(1, 15)).tolist()


def null_study(folder, slope, chosen, participants=30):
    """Run the group's statistics on spectra of noise. Each cell is a study of its own."""
    rng, roster = np.random.default_rng(0), Roster([], folder)
    roster.settings["same"] = {"fpvs": FpvsSettings(regions=REGIONS).model_dump()}
    axes = {"channel": [f"E{k}" for k in range(150)], "frequency": FREQUENCIES}
    for number in range(participants):
        outputs, endings = Outputs(folder, f"sub-{number}_task-t"), ["desc-fpvs_metrics.tsv"]
        outputs.folder.mkdir(parents=True)
        for name in CONDITIONS:
            amplitude = rng.rayleigh(size=(150, 361)) * np.maximum(FREQUENCIES, 0.1) ** -slope
            amplitude[:, [120, 240, 360]] += 20  # The base rate has a response.
            if name == "a" and chosen:
                amplitude[:, 24] += 1
            endings.append(f"desc-fpvs{name}_spectrum.h5")
            path = outputs.path(endings[-1])
            xr.Dataset({"amplitude": (list(axes), amplitude)}, axes).to_netcdf(
                path, engine="h5netcdf"
            )
            facts = {"Harmonics": {name: HARMONICS}, "Conditions": {name: {"Repetitions": 1}}}
            write_json(path.with_suffix(".json"), facts | {"Condition": name} | STAMP)
        roster.members.append(Member(outputs, "done", [], {}, endings, "same", False))
    list(
        summed_responses(
            Design("task-t", roster.members, roster, GroupFiles(folder), {"fpvs": chosen})
        )
    )
    return [
        tsv(folder / f"task-t_desc-{name}_metrics.tsv") for name in ("fpvsTests", "summedBcaWide")
    ]


@pytest.mark.parametrize("slope", [0, 1])
def test_one_null_study_in_twenty_is_significant(tmp_path, slope):
    tests, customary = null_study(tmp_path, slope, {})
    zero = tests.query("test == 'zero'")
    assert len(zero) == 180
    fewest, most = stats.binom.interval(0.99, len(zero), 0.05)
    assert fewest <= np.sum(zero.p < 0.05) <= most
    assert stats.kstest(zero.p, "uniform").pvalue > 0.01
    most_bias = 3 / np.sqrt(len(zero))
    assert abs(zero.t.mean()) < most_bias
    # The customary sums of the same spectra would not have passed.
    assert abs(stats.ttest_1samp(customary.iloc[:, 1:], 0).statistic.mean()) > most_bias


def test_conditions_with_unequal_blocks_get_a_warning():
    assert not list(unequal_data_warnings("task-t", {"a": [240, 180], "b": [180, 240]}))
    (warning,) = unequal_data_warnings("task-t", {"a": [240, 240], "b": [60, 60]})
    assert "a on 240 s, b on 60 s" in warning


def test_harmonics_chosen_for_being_significant_do_not_decide_the_test_against_zero(tmp_path):
    tests, _ = null_study(tmp_path, 0, {"harmonics": "significant"}, participants=4)
    without_response = tests.query("test == 'zero' and condition != 'a'")
    # The sum of 12 harmonics varies √12 times as much as the one harmonic that was chosen.
    one_harmonic_sd = stats.rayleigh.std() / np.sqrt(5)
    assert without_response.sd_uv.mean() == pytest.approx(np.sqrt(12) * one_harmonic_sd, rel=0.15)


@pytest.mark.parametrize(("table", "column"), [("fpvs", "bca"), ("summedBca", "summed_bca")])
def test_only_the_customary_bca_gets_a_warning_in_a_test_against_zero(tmp_path, table, column):
    roster, ending = Roster([], tmp_path), f"desc-{table}_metrics.tsv"
    roster.settings["same"] = {}
    header = f"condition\tchannel\tfrequency\t{column}_uv\t{column}_unbiased_uv"
    for number in range(3):
        outputs = Outputs(tmp_path, f"sub-{number}_task-t")
        outputs.folder.mkdir(parents=True)
        outputs.path(ending).write_text(f"{header}\na\tOz\t1.2\t{number}\t{number}\n")
        roster.members.append(Member(outputs, "done", [], {}, [ending], "same", False))
    tests = {
        "customary": GroupTest(measure=table),
        "unbiased": GroupTest(measure=table, column=f"{column}_unbiased_uv"),
    }
    customary, unbiased = (
        " ".join(carry_out(plan, roster, GroupFiles(tmp_path), seed=0).caveats)
        for plan in plan_tests(tests, roster)
    )
    assert "need not be zero" in customary
    assert "need not be zero" not in unbiased


@pytest.mark.parametrize("harmonics", ["all", "significant", (1.2, 2.4)])
def test_only_sums_of_significant_harmonics_get_a_warning_of_their_choice(tmp_path, harmonics):
    roster, endings = Roster([], tmp_path), [f"desc-summedBca_metrics.{e}" for e in ("tsv", "json")]
    roster.settings["same"] = {}
    for number in range(3):
        outputs = Outputs(tmp_path, f"sub-{number}_task-t")
        outputs.folder.mkdir(parents=True)
        outputs.path(endings[0]).write_text(f"condition\tchannel\tsummed_bca_uv\na\tOz\t{number}\n")
        settings = FpvsSettings(harmonics=harmonics if number == 2 else "all")
        write_json(outputs.path(endings[1]), {"Settings": settings.model_dump(mode="json")} | STAMP)
        roster.members.append(Member(outputs, "done", [], {}, endings, "same", False))
    (plan,) = plan_tests({"sums": GroupTest(measure="summedBca")}, roster)
    caveats = " ".join(carry_out(plan, roster, GroupFiles(tmp_path), seed=0).caveats)
    assert ("those that stood out" in caveats) == (harmonics == "significant")


def test_stacked_tables_have_the_columns_of_every_release(tmp_path):
    roster = Roster([], tmp_path)
    for number, row in enumerate([{"old": "1"}, {"old": "2", "new": "3"}]):
        outputs = Outputs(tmp_path, f"sub-{number}_task-t")
        outputs.folder.mkdir(parents=True)
        path = outputs.path("desc-x_metrics.tsv")
        path.write_text("\t".join(row) + "\n" + "\t".join(row.values()) + "\n")
        write_json(path.with_suffix(".json"), {name: {"Description": name} for name in row} | STAMP)
        roster.members.append(Member(outputs, "done", [], {}, ["desc-x_metrics.tsv"], "", False))
    write_stacked_tables(GroupFiles(tmp_path), roster)
    stacked = tsv(tmp_path / "desc-x_metrics.tsv")
    np.testing.assert_array_equal(stacked[["old", "new"]], [[1, np.nan], [2, 3]])
