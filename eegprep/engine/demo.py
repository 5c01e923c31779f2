"""The demo: simulate a small dataset, and run both levels on it."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from eegprep import registry
from eegprep.config.load import load_config, variants
from eegprep.dataset.description import check_writable
from eegprep.dataset.outputs import update_text
from eegprep.dataset.sidecars import read_json
from eegprep.engine.events import Listener, SimulationStarted, broadcast
from eegprep.engine.options import RunOptions
from eegprep.engine.result import RunResult
from eegprep.engine.run import run_dataset
from eegprep.errors import SettingsError


class _Demo(NamedTuple):
    """What is simulated for a preset, and how it is analysed."""

    task: str
    analyses: tuple[str, ...] = ()
    """Those that are turned on besides the preset's."""
    n_participants: int = 2
    group_settings: str = ""
    """The text of a settings file for the group level."""


def run_demo(
    folder: Path,
    preset: str | None,
    listeners: Sequence[Listener] = (),
    *,
    nprocs: int | None = None,
    omp_nthreads: int | None = None,
    mem_mb: int | None = None,
) -> RunResult:
    """Simulate a dataset in ``folder/bids``, unless it is there already, and process it.

    The listeners follow two runs. The result is that of the first, the participant level.
    """
    bids_dir, output_dir = folder / "bids", folder / "derivatives"
    demo = _choose_demo(preset)
    _provide_dataset(bids_dir, demo, broadcast(listeners))
    options = RunOptions(
        bids_dir,
        output_dir,
        preset=preset,
        overrides=dict.fromkeys((f"{name}.enabled" for name in demo.analyses), True),
        work_dir=folder / "work",
        nprocs=nprocs,
        omp_nthreads=omp_nthreads,
        mem_mb=mem_mb,
    )
    result = run_dataset(options, listeners)
    settings_file = folder / "group.toml" if demo.group_settings else None
    if settings_file and not settings_file.exists():  # The user may have edited it.
        update_text(settings_file, demo.group_settings)
    run_dataset(RunOptions(bids_dir, output_dir, "group", config_file=settings_file), listeners)
    return result


def _choose_demo(preset: str | None) -> _Demo:
    config = variants(load_config(preset))[0]
    for demo in registry.modules("demo"):
        if demo.suits(config):
            return _Demo(
                demo.TASK,
                tuple(filter(registry.find_analysis, getattr(demo, "ALSO_ENABLED", ()))),
                getattr(demo, "N_PARTICIPANTS", 2),
                getattr(demo, "GROUP_SETTINGS", ""),
            )
    return _Demo("routine" if config.segments.enabled else "rest")


def _provide_dataset(bids_dir: Path, demo: _Demo, emit: Listener) -> None:
    from eegprep.simulate.dataset import demo_name, write_demo_dataset

    description = bids_dir / "dataset_description.json"
    if not bids_dir.exists():
        check_writable(bids_dir.parent)
        emit(SimulationStarted(bids_dir))
        with TemporaryDirectory(dir=bids_dir.parent) as scratch:
            write_demo_dataset(Path(scratch, "bids"), demo.task, demo.n_participants)
            Path(scratch, "bids").rename(bids_dir)
    elif not description.exists() or read_json(description).get("Name") != demo_name(demo.task):
        raise SettingsError(
            f"{bids_dir} holds other data than this demo's. Name another folder: eegprep demo DIR."
        )
