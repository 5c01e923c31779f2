"""Recordings with known truth, for the demo, tests and benchmarks."""

from eegprep.simulate.dataset import write_demo_dataset, write_recording
from eegprep.simulate.recording import ARTIFACTS, Simulation, simulate_recording

__all__ = ["ARTIFACTS", "Simulation", "simulate_recording", "write_demo_dataset", "write_recording"]
