"""Writing a recording into a BIDS dataset.

Every format becomes float32 BrainVision, written from the samples alone. So nothing in a source
file's header, such as a patient's name or a date, can reach the dataset.
"""

import filecmp
import gzip
import json
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from eegprep.dataset.brainvision import write_header, write_markers, write_samples
from eegprep.dataset.names import entities, recording_folder
from eegprep.dataset.outputs import update_text
from eegprep.dataset.sidecars import write_json
from eegprep.dataset.tables import MISSING, cell_text, write_table
from eegprep.errors import RecordingError
from eegprep.readers.channels import CONFIRMED, INTRACRANIAL_TYPES
from eegprep.readers.loose import Loose
from eegprep.readers.markers import as_markers
from eegprep.readers.vendors.axona import Tracking
from eegprep.version import __version__

_README = """This dataset was converted to BIDS by eegprep import.

The samples are stored as float32 BrainVision files. No name, birth date or date of recording was
carried over from the headers of the source files. Please describe the study here, and fill in what
is n/a in the sidecars, above all the reference and the mains frequency.
"""


def write_recording(
    loose: Loose, root: Path, name: str, ieeg: bool, line_freq: float | None, scratch: Path
) -> tuple[bool, list[str]]:
    """Add a recording, by way of an empty folder in the dataset.

    Returns whether it is new. If the very same samples are there already, it is not, and the names
    of its tables that would be different now are returned too.
    """
    datatype = "ieeg" if ieeg else "eeg"
    folder = root / recording_folder(name).with_name(datatype)
    files = _write_files(loose, scratch / name, datatype, line_freq)
    binary = folder / f"{name}_{datatype}.eeg"
    present = [p for p in folder.glob(f"{name}_{datatype}.*") if p.suffix != ".json"]
    # Whatever is there must be what we would write: then an interrupted import can go on.
    same = binary.exists() and filecmp.cmp(binary, scratch / binary.name, shallow=False)
    if present and not same:
        raise RecordingError(
            f"{present[0]} exists and holds other samples; nothing is overwritten. "
            "Give this one other labels with --task or --pattern, or import into a new folder."
        )
    is_new = not binary.with_suffix(".vhdr").exists()
    folder.mkdir(parents=True, exist_ok=True)
    for file in files if is_new else ():
        if not (folder / file.name).exists():
            file.rename(folder / file.name)
    _describe(root)
    return is_new, [f.name for f in files if not is_new and _differs(f, folder / f.name)]


def _differs(new: Path, old: Path) -> bool:
    """Whether a table of events or channels is not the one in the dataset."""
    is_table = new.name.endswith(("_events.tsv", "_channels.tsv"))
    return is_table and not (old.exists() and filecmp.cmp(new, old, shallow=False))


def _write_files(loose: Loose, stem: Path, datatype: str, line_freq: float | None) -> list[Path]:
    """Write a recording's files into a scratch folder; return them with the header last."""
    raw, files = loose.opened.raw, list[Path]()
    sfreq = float(raw.info["sfreq"])

    def path(ending: str, name: str = stem.name) -> Path:
        files.append(stem.with_name(f"{name}_{ending}"))
        return files[-1]

    labels, kinds = loose.labels, [channel.type for channel in loose.channels]
    if datatype == "ieeg" and set(kinds).isdisjoint(INTRACRANIAL_TYPES):
        kinds = ["seeg" if kind == "eeg" else kind for kind in kinds]
    rows = [
        {
            "name": label,
            "type": replace(c, type=kind).bids_type,
            "units": c.stored_unit,
            "low_cutoff": c.band[0],
            "high_cutoff": c.band[1],
            "status": "bad" if c.bad else "good",
        }
        for label, kind, c in zip(labels, kinds, loose.channels, strict=True)
    ]
    if any(channel.is_type_confirmed for channel in loose.channels):
        for row, channel in zip(rows, loose.channels, strict=True):
            row[CONFIRMED] = channel.is_type_confirmed
        about = "Whether the type holds, whatever the name of the channel suggests."
        write_json(path("channels.json"), {CONFIRMED: {"Description": about}})
    write_table(path("channels.tsv"), list(rows[0]), rows)
    # Without a table, even an empty one, a run would read the triggers again and by other settings.
    if loose.events or "stim" in kinds:
        columns = list(dict.fromkeys(["trial_type", *(k for e in loose.events for k in e.columns)]))
        write_table(
            path("events.tsv"),
            ["onset", "duration", *columns],
            (asdict(e) | e.columns for e in loose.events),
        )
        write_json(
            path("events.json"), {key: {"Description": "As in the source file."} for key in columns}
        )
    if datatype == "ieeg" or any(channel.position for channel in loose.channels):
        space = "space-Other" if datatype == "ieeg" else "space-CapTrak"
        places = [
            {"name": label, **dict(zip("xyz", c.position or (), strict=False))}
            for label, kind, c in zip(labels, kinds, loose.channels, strict=True)
            if kind in ("eeg", "seeg", "ecog", "dbs")
        ]
        write_table(
            path(f"{space}_electrodes.tsv"),
            ["name", *"xyz", *["size"] * (datatype == "ieeg")],
            places,
        )
        session = stem.name.split("_task-")[0]
        write_json(path(f"{space}_coordsystem.json", session), _frame(datatype))
    if loose.tracking:
        _write_tracking(
            loose.tracking,
            path("recording-position_physio.tsv.gz"),
            path("recording-position_physio.json"),
        )

    counts = Counter(kinds)
    broken = any(event.type == "BAD_boundary" for event in loose.events)
    sidecar = {
        "TaskName": entities(stem.name)["task"],
        "SamplingFrequency": sfreq,
        "PowerLineFrequency": line_freq or raw.info["line_freq"] or MISSING,
        "iEEGReference" if datatype == "ieeg" else "EEGReference": MISSING,
        "SoftwareFilters": MISSING,
        "RecordingDuration": raw.n_times / sfreq,
        "RecordingType": "discontinuous" if broken else "continuous",
        **{f"{kind.upper()}ChannelCount": counts[kind] for kind in ("eeg", "eog", "ecg", "emg")},
    }
    for key, entry in loose.sidecar.items():
        sidecar[f"i{key}" if datatype == "ieeg" and key == "EEGReference" else key] = entry
    write_json(path(f"{datatype}.json"), sidecar)
    units = [channel.stored_unit for channel in loose.channels]
    write_samples(path(f"{datatype}.eeg"), loose.opened.blocks(range(len(units))), units)
    write_markers(path(f"{datatype}.vmrk"), as_markers(loose.events, sfreq, raw.n_times))
    write_header(path(f"{datatype}.vhdr"), sfreq, list(zip(labels, units, strict=True)))
    return files


def _frame(datatype: str) -> dict[str, Any]:
    if datatype == "eeg":
        return {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "m"}
    return {
        "iEEGCoordinateSystem": "Other",
        "iEEGCoordinateUnits": "m",
        "iEEGCoordinateSystemDescription": "Any positions are as MNE-Python read them.",
    }


def _write_tracking(tracking: Tracking, table: Path, sidecar: Path) -> None:
    lines = ("\t".join(map(cell_text, row)) + "\n" for row in tracking.points.tolist())
    table.write_bytes(gzip.compress("".join(lines).encode(), mtime=0))
    columns = {
        f"{axis}{light}": {"Description": f"{axis} of tracking light {light}.", "Units": "cm"}
        for light in "12"
        for axis in "xy"
    }
    write_json(
        sidecar,
        {"SamplingFrequency": tracking.sfreq, "StartTime": 0, "Columns": list(columns), **columns},
    )


def _describe(root: Path) -> None:
    """Make the description and the README if they are missing."""
    if not (root / "dataset_description.json").exists():
        description = {"Name": root.name, "BIDSVersion": "1.11.0", "DatasetType": "raw"}
        made_by = {"GeneratedBy": [{"Name": "eegprep", "Version": __version__}]}
        update_text(
            root / "dataset_description.json", json.dumps(description | made_by, indent=2) + "\n"
        )
    if not any(root.glob("README*")):
        update_text(root / "README", _README)
