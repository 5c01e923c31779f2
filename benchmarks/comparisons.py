"""Group tests: the cost of a cluster test beside MNE's, and error rates without an effect."""

import os
import sys
import time
from pathlib import Path

import mne
import numpy as np
from common import table
from measure import measure
from scipy import io, ndimage, sparse
from threadpoolctl import threadpool_limits

from eegprep.cleaning.clustering import scalp_neighbours
from eegprep.config.group import GroupTest
from eegprep.group.comparison.inference import infer
from eegprep.group.comparison.model import Predictors

N_PARTICIPANTS, N_PERMUTATIONS, N_STUDIES = 100, 5000, 2000


def cluster_test(folder):
    rows = []
    for design, sfreq in (("paired", 250), ("paired", 1000), ("groups", 250)):
        ours, theirs = (
            measure([sys.executable, __file__, who, design, sfreq]) for who in ("eegprep", "mne")
        )
        (our_s, our_p), (their_s, their_p) = (
            map(float, cost.output.split()[-2:]) for cost in (ours, theirs)
        )
        times = f"{our_s:.1f}", f"{their_s:.1f}", f"{their_s / our_s:.1f}"
        rows.append((design, sfreq, *times, f"{ours.peak_gb:.2f}", f"{our_p:.3f}, {their_p:.3f}"))
    columns = [
        "Design",
        "Hz",
        "eegprep (s)",
        "MNE (s)",
        "Times as fast",
        "Peak memory (GB)",
        "Smallest p of each",
    ]
    table("Cluster test", columns, rows)


def error_rates(folder):
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from nulls import DESIGNS, rates_of, rejection_rates

    waves, neighbours = _real_waves()
    rng, n = np.random.default_rng(0), len(waves)
    unrelated = {
        "real ERPs, random groups of 18 and 19": lambda: ("groups", rng.permutation(n) < 18),
        "real ERPs, random groups of 8 and 29": lambda: ("groups", rng.permutation(n) < 8),
        "real ERPs, random predictor": lambda: ("slope", rng.normal(size=n)),
    }
    rates = {}
    for design, draw in unrelated.items():
        drawn = (draw() for _ in range(N_STUDIES))
        studies = ((waves, Predictors(effect, 1.0 * x, np.zeros((n, 0)))) for effect, x in drawn)
        rates[design] = rates_of(studies, neighbours)
    rates |= {design: rejection_rates(design, N_STUDIES, seed=2) for design in DESIGNS}
    rows = [(design, *(f"{rate:.1%}" for rate in each.values())) for design, each in rates.items()]
    table("Error rates", ["Design", "Single points", "t-max", "FDR", "Clusters"], rows)


def _real_waves():
    """The averages of 37 people who heard tones, from the event on, and the adjacency."""
    folder = Path(os.environ["EEGPREP_TEST_DATA"], "loose", "erp-averages")
    studies = [
        io.loadmat(path, simplify_cells=True)["GND"] for path in sorted(folder.glob("Tones_*.GND"))
    ]
    waves = np.concatenate([np.moveaxis(study["indiv_erps"], -1, 0) for study in studies])
    points = np.array(
        [(-each["Y"], each["X"], each["Z"]) for each in studies[0]["chanlocs"]], float
    )
    neighbours = scalp_neighbours(0.09 * points / np.linalg.norm(points, axis=1, keepdims=True))
    return waves[..., studies[0]["time_pts"] > 0][..., ::2].astype(float), sparse.csr_array(
        neighbours
    )


def _time_one(who, design, sfreq):
    """Print the seconds that one tool takes for 64 channels and 1 s, and its smallest p."""
    points = np.array(
        list(mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"].values())
    )
    mixing = np.exp(-((np.linalg.norm(points[:, None] - points, axis=-1) / 0.05) ** 2))
    noise = np.random.default_rng(0).normal(size=(N_PARTICIPANTS, 64, sfreq))
    values = ndimage.gaussian_filter1d(mixing @ noise, 0.008 * sfreq)
    in_first = np.arange(N_PARTICIPANTS) % 2 == 0
    values[in_first, :, sfreq // 3 : sfreq // 2] += 0.5 * values.std() * mixing[30, :, None]
    neighbours = sparse.csr_array(scalp_neighbours(points))
    options = {
        "adjacency": sparse.coo_matrix(neighbours),
        "n_permutations": N_PERMUTATIONS,
        "seed": 0,
    }
    by_time, started = values.swapaxes(1, 2).copy(), time.perf_counter()
    if who == "eegprep":
        tested = 1.0 * in_first if design == "groups" else np.ones(N_PARTICIPANTS)
        known = Predictors(
            "groups" if design == "groups" else "mean", tested, np.zeros((len(tested), 0))
        )
        p = infer(
            values, known, GroupTest(measure="evoked", permutations=N_PERMUTATIONS), 0, neighbours
        ).clusters.p
    elif design == "groups":
        p = mne.stats.spatio_temporal_cluster_test(
            [by_time[in_first], by_time[~in_first]], **options
        )[2]
    else:
        p = mne.stats.spatio_temporal_cluster_1samp_test(by_time, **options)[2]
    print(time.perf_counter() - started, p.min())


if __name__ == "__main__":
    with threadpool_limits(1), mne.use_log_level("error"):
        _time_one(sys.argv[1], sys.argv[2], int(sys.argv[3]))
