"""The example settings for ERP CORE, on simulations of each task's events."""

from collections import Counter
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
from studies import faint_noise, plant, run_workflow, write_run
from support import CLINICAL, tsv

from eegprep.cli.main import main

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples" / "erp-core"
CAP = [*CLINICAL, "P9", "P10", "PO7", "PO8", "CPz", "FCz"]
SFREQ, DELAY_S, N_TRIALS, SIZE_UV = 500, 0.026, 100, 10


class Session:
    """A recording in the making, which counts the trials that each condition should get."""

    def __init__(self):
        self.uv, self.rng = faint_noise(len(CAP), 3 * N_TRIALS + 4, SFREQ), np.random.default_rng(1)
        self.events, self.counts = [], Counter()

    def trials(self, codes):
        """Yield each trial's trigger time, code, reaction time, and whether it was correct."""
        for k, code in zip(range(N_TRIALS), cycle(codes)):
            reaction_s = {7: 0.19, 13: 1.6}.get(k % 23, 0.3 + 0.002 * self.rng.integers(200))
            yield 2 + 3 * k, code, reaction_s, k % 7 != 3

    def event(self, onset, kind, value):
        self.events.append({"onset": round(onset, 3), "trial_type": kind, "value": value})

    def component(self, channel, zero_s, window):
        plant(self.uv[CAP.index(channel)], SFREQ, zero_s + window[0], zero_s + window[1], SIZE_UV)


def choice_task(session, trials, window, prime=None):
    """``trials`` maps each code to its condition, and to the channel at which it has a wave."""
    for onset, code, reaction_s, is_correct in session.trials(trials):
        if prime:
            session.event(onset - 1.1, "stimulus", prime)
        session.event(onset, "stimulus", code)
        session.event(onset + DELAY_S + reaction_s, "response", 201 if is_correct else 202)
        condition, channel = trials[code]
        if is_correct and 0.2 < reaction_s < 1:
            session.counts[condition] += 1
            if channel:
                session.component(channel, onset + DELAY_S, window)


def tones(session):
    previous = None
    for onset, code, *_ in session.trials([180, 80, 80, 80, 70, 80, 80, 70]):
        session.event(onset, "stimulus", code)
        if previous == 80:
            session.counts["deviant" if code == 70 else "standard"] += 1
        if code == 70:
            session.component("FCz", onset, (0.125, 0.225))
        previous = code


def flankers(session, is_lateral):
    for onset, code, reaction_s, is_correct in session.trials([11, 12, 21, 22]):
        hand, response_s = code % 10 if is_correct else 3 - code % 10, onset + DELAY_S + reaction_s
        session.event(onset, "stimulus", code)
        session.event(response_s, "response", 100 * hand + code)
        if not 0.2 < reaction_s < 1:
            continue
        if not is_lateral:
            session.counts["correct" if is_correct else "error"] += 1
            if not is_correct:
                session.component("FCz", response_s, (0, 0.1))
        elif is_correct:
            session.counts["leftHand" if hand == 1 else "rightHand"] += 1
            session.component("C4" if hand == 1 else "C3", response_s, (-0.1, 0))


FACES = {1: ("face", "PO8"), 40: ("face", "PO8"), 41: ("car", ""), 80: ("car", "")}
FACES |= {101: ("scrambledFace", ""), 180: ("scrambledCar", "")}
SEARCH = dict.fromkeys([111, 112, 211, 212], ("targetLeft", "PO8"))
SEARCH |= dict.fromkeys([121, 122, 221, 222], ("targetRight", "PO7"))
WORDS = {
    211: ("related", ""),
    212: ("related", ""),
    221: ("unrelated", "CPz"),
    222: ("unrelated", "CPz"),
}
LETTERS = {
    10 * target + shown: ("rare", "Pz") if target == shown else ("frequent", "")
    for target in range(1, 6)
    for shown in range(1, 6)
}
TASKS = {
    "N170": (lambda s: choice_task(s, FACES, (0.11, 0.15)), "face - car", "PO8"),
    "MMN": (tones, "deviant - standard", "FCz"),
    "N2pc": (lambda s: choice_task(s, SEARCH, (0.2, 0.275)), "n2pc", "PO7/PO8"),
    "N400": (lambda s: choice_task(s, WORDS, (0.3, 0.5), prime=111), "unrelated - related", "CPz"),
    "P3": (lambda s: choice_task(s, LETTERS, (0.3, 0.6)), "rare - frequent", "Pz"),
    "LRP": (lambda s: flankers(s, is_lateral=True), "lrp", "C3/C4"),
    "ERN": (lambda s: flankers(s, is_lateral=False), "error - correct", "FCz"),
}


@pytest.mark.parametrize("task", TASKS)
def test_an_example_finds_its_trials_and_its_component(task, tmp_path):
    simulate, wave, site = TASKS[task]
    simulate(session := Session())
    bids, out, settings = tmp_path / "bids", tmp_path / "out", EXAMPLES / f"{task}.toml"
    file = write_run(bids, f"sub-01_task-{task}", session.uv, CAP, SFREQ, session.events)
    steps = {"steps": ["final_reference", "epochs"], "spectra.enabled": False}
    outputs = run_workflow(file, out, steps, path=settings)

    table = tsv(outputs.path("desc-erp_metrics.tsv")).set_index(["condition", "channel"])
    counts = tsv(outputs.path("desc-behaviour_metrics.tsv")).set_index("condition").n_trials
    assert counts.to_dict() == session.counts
    # The planted level fills just its window, so a wrong delay would lower the mean.
    expected_uv = SIZE_UV * (1 - 1 / len(CAP) if task == "N170" else 1)
    assert table.mean_uv[wave, site] == pytest.approx(expected_uv, abs=0.25)
    # A dry run refuses a test that names what the results lack.
    assert main([str(bids), str(out), "group", "--config-file", str(settings), "--dry-run"]) == 0
