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
from tempfile import TemporaryDirectory
from typing import Any

from eegprep.dataset.brainvision import write_header, write_markers, write_samples
from eegprep.dataset.names import entities, recording_folder
from eegprep.dataset.outputs import update_text
from eegprep.dataset.sidecars import write_json
from eegprep.dataset.tables import MISSING, cell_text, write_table
from eegprep.errors import RecordingError
from eegprep.readers.axona import Tracking
from eegprep.readers.channels import INTRACRANIAL_TYPES
from eegprep.readers.loose import Loose
from eegprep.readers.markers import as_markers
from eegprep.text import read_text
from eegprep.version import __version__

_README = """This dataset was converted to BIDS by eegprep import.

The samples are stored as float32 BrainVision files. No name, birth date or date of recording was
carried over from the headers of the source files. Please describe the study here, and fill in what
is n/a in the sidecars, above all the reference and the mains frequency.
"""


def write_recording(
    loose: Loose, root: Path, name: str, ieeg: bool, line_freq: float | None
) -> bool:
    """Add a recording. Return False if the very same samples are there already."""
    datatype = "ieeg" if ieeg else "eeg"
    folder = root / recording_folder(name).with_name(datatype)
    with TemporaryDirectory(prefix=".eegprep-import-", dir=root) as scratch:
        files = _write_files(loose, Path(scratch, name), datatype, line_freq)
        binary = folder / f"{name}_{datatype}.eeg"
        present = [p for p in folder.glob(f"{name}_{datatype}.*") if p.suffix != ".json"]
        # Whatever is there must be what we would write: then an interrupted import can go on.
        same = binary.exists() and filecmp.cmp(binary, Path(scratch, binary.name), shallow=False)
        if present and not same:
            raise RecordingError(
                f"{present[0]} exists and holds another recording; nothing is overwritten. "
                "Give this one other labels with --task or --pattern."
            )
        is_new = not binary.with_suffix(".vhdr").exists()
        folder.mkdir(parents=True, exist_ok=True)
        for file in files if is_new else ():
            if not (folder / file.name).exists():
                file.rename(folder / file.name)
    _describe(root, f"sub-{entities(name)['sub']}")
    return is_new


def _write_files(loose: Loose, stem: Path, datatype: str, line_freq: float | None) -> list[Path]:
    """Write a recording's files into a scratch folder; return them with the header last."""
    raw, files = loose.opened.raw, list[Path]()
    sfreq = float(raw.info["sfreq"])

    def path(ending: str, name: str = stem.name) -> Path:
        files.append(stem.with_name(f"{name}_{ending}"))
        return files[-1]

    # Labels stay as recorded; a run standardises them and says so.
    labels = [" ".join(channel.original_name.split()) or channel.name for channel in loose.channels]
    kinds = [channel.type for channel in loose.channels]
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
    write_table(
        path("channels.tsv"), ["name", "type", "units", "low_cutoff", "high_cutoff", "status"], rows
    )
    if loose.events:
        columns = list(dict.fromkeys(key for event in loose.events for key in event.columns))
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


def _describe(root: Path, participant: str) -> None:
    """Make the top-level files if they are missing, and list the participant."""
    if not (root / "dataset_description.json").exists():
        description = {"Name": root.name, "BIDSVersion": "1.11.0", "DatasetType": "raw"}
        made_by = {"GeneratedBy": [{"Name": "eegprep", "Version": __version__}]}
        update_text(
            root / "dataset_description.json", json.dumps(description | made_by, indent=2) + "\n"
        )
    if not any(root.glob("README*")):
        update_text(root / "README", _README)
    table = root / "participants.tsv"
    lines = read_text(table)[0].rstrip("\n").split("\n") if table.exists() else ["participant_id"]
    known = {line.split("\t")[0] for line in lines}
    # A new table must list everyone, or the validator would find folders that it lacks.
    wanted = [participant] if table.exists() else sorted(p.name for p in root.glob("sub-*/"))
    if new := [
        label + f"\t{MISSING}" * lines[0].count("\t") for label in wanted if label not in known
    ]:
        update_text(table, "\n".join(lines + new) + "\n")
