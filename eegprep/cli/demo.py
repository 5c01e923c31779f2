"""``eegprep demo``."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eegprep.cli.participant import run
from eegprep.cli.result import RunResult
from eegprep.config.load import load_config, variants
from eegprep.dataset.description import check_writable
from eegprep.dataset.sidecars import read_json
from eegprep.errors import SettingsError


def run_demo(folder: Path, preset: str | None, **options: Any) -> RunResult:
    """Simulate a dataset in ``folder/bids``, unless it is there already, and process it."""
    config = variants(load_config(preset))[0]
    designs = {
        "arena": config.hfo.enabled,
        "routine": config.segments.enabled,
        "sleep": config.profiles.enabled,
        "ffr": config.ffr.enabled,
        "tagging": config.fpvs.enabled,
        "oddball": config.erp.enabled,
    }
    task = next((name for name, enabled in designs.items() if enabled), "rest")
    if task == "oddball":  # To show what the report can hold.
        options["overrides"] = {"clusters.enabled": True, "tfr.enabled": True}
    from eegprep.simulate.dataset import demo_name, write_demo_dataset

    bids, description = folder / "bids", folder / "bids" / "dataset_description.json"
    if not bids.exists():
        check_writable(folder)
        print(f"Simulating a dataset in {bids}", flush=True)
        with TemporaryDirectory(dir=folder) as scratch:
            write_demo_dataset(Path(scratch, "bids"), task)
            Path(scratch, "bids").rename(bids)
    elif not description.exists() or read_json(description).get("Name") != demo_name(task):
        raise SettingsError(
            f"{bids} holds other data than this demo's. Name another folder: eegprep demo DIR."
        )
    result = run(bids, folder / "derivatives", preset=preset, work_dir=folder / "work", **options)
    run(bids, folder / "derivatives", "group")
    return result
