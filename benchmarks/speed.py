"""Time and memory beside the peers."""

import os
import pickle
import shutil
import sys
from pathlib import Path

import mne
import mne_bids
import peers
from common import cleaned, error_db, simulate, table, true_signal
from measure import measure

from eegprep.analyses.ffr.demo import simulate_ffr, write_ffr

SEEDS = (100, 131, 132)
_PIPELINE_CONFIG = """
bids_root, deriv_root = {bids!r}, {out!r}
task, ch_types, conditions = "bench", ["eeg"], ["standard", "target"]
l_freq, h_freq, epochs_tmax = 0.1, 40.0, 0.8
spatial_filter, ica_algorithm = "ica", "picard-extended_infomax"
ica_use_icalabel, ica_h_freq = True, 100.0
ica_use_ecg_detection = ica_use_eog_detection = False
"""


def _command(folder, *options):
    shutil.rmtree(folder / "out", ignore_errors=True)
    return measure(
        [sys.executable, "-m", "eegprep", folder / "bids", folder / "out", "participant", *options]
    )


def speed(folder):
    """Stock's time depends on how soon its ICA converges, so there are several simulations."""
    rows = []
    for seed in SEEDS:
        place = folder / str(seed)
        costs = _compare(place, seed, with_pipeline=seed == SEEDS[0])
        shutil.rmtree(place)
        ours_s = costs["eegprep"][0]
        rows += [
            (seed, name, f"{s:.1f}", f"{s / ours_s:.1f}", f"{gb:.2f}", f"{error:.1f}")
            for name, (s, gb, error) in costs.items()
        ]
    columns = ["Seed", "Chain", "Seconds", "Over eegprep's", "Peak memory (GB)", "Error (dB)"]
    table("Speed", columns, rows)


def _compare(folder, seed, with_pipeline):
    """The seconds, the peak memory and the error of each chain on one simulation."""
    simulation, header = simulate(folder, seed=seed)
    cost = sorted((_command(folder) for _ in range(3)), key=lambda each: each.seconds)[1]
    rows = {"eegprep": (cost.seconds, cost.peak_gb, cleaned(folder / "out" / "sub-01" / "eeg"))}
    for chain in ("filter", "stock"):
        cost = measure([sys.executable, peers.__file__, chain, header, folder])
        results = pickle.loads((folder / f"{chain}.pickle").read_bytes())
        rows |= {name: (seconds, cost.peak_gb, data) for name, (data, seconds) in results.items()}
    if with_pipeline:
        name = "MNE-BIDS-Pipeline, told the bad channels"
        rows[name] = _pipeline(folder, header, simulation.broken)
    truth = true_signal(simulation)
    return {name: (s, gb, error_db(data, truth)) for name, (s, gb, data) in rows.items()}


def _pipeline(folder, header, broken):
    path = mne_bids.get_bids_path_from_fname(header)
    mne_bids.mark_channels(path, ch_names=list(broken), status="bad")
    config = folder / "pipeline.py"
    config.write_text(
        _PIPELINE_CONFIG.format(bids=str(folder / "bids"), out=str(folder / "pipeline"))
    )
    program = Path(os.environ["EEGPREP_PIPELINE_ENV"], "bin", "mne_bids_pipeline")
    cost = measure(
        [program, "--config", config, "--steps", "preprocessing"],
        env=os.environ | {"MPLBACKEND": "agg"},
    )
    raw = mne.io.read_raw_fif(
        next((folder / "pipeline").rglob("*proc-clean_raw.fif")), preload=True
    )
    # It leaves bad channels as they are, so they are repaired here to make the errors comparable.
    raw.del_proj([k for k, proj in enumerate(raw.info["projs"]) if not proj["active"]])
    return (
        cost.seconds,
        cost.peak_gb,
        raw.interpolate_bads().set_eeg_reference("average").get_data(),
    )


def ffr(folder):
    raw = simulate_ffr(100, (1500, 1500))
    write_ffr(raw, folder / "bids", "01")
    cost = _command(folder, "--preset", "ffr")
    row = (3000, f"{raw.times[-1] / 60:.0f}", f"{cost.seconds:.0f}", f"{cost.peak_gb:.2f}")
    table("FFR", ["Trials at 16 kHz", "Minutes", "Seconds", "Peak memory (GB)"], [row])
