"""Measured positions as a dataset states them: each electrodes.tsv with its coordsystem.json."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.dataset.names import entities
from eegprep.dataset.sidecars import applicable, read_json
from eegprep.dataset.tables import read_table
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers.landmarks import Landmarks, find_landmarks, in_ctf_frame

HEAD_SYSTEMS = ("captrak", "elektaneuromag", "neuromagelektamegin", "chietiitab")
"""The coordinate systems, in lower case, that are the head frame by their definition."""
CTF_SYSTEMS = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")
"""Those that the landmarks define too, but with the nose along x."""
_SCAN_SYSTEM = re.compile(r"MNI|ICBM|IXI|OASIS|UNCInfant|NIHPD|fs|Talairach|ACPC|ScanRAS", re.I)

Positions = dict[str, np.ndarray]


@dataclass(frozen=True)
class Measured:
    """Positions by channel label, in whatever unit and frame their source uses."""

    points: Positions
    source: str
    system: str = ""
    notes: tuple[Note, ...] = ()
    landmarks: tuple[Landmarks, ...] = ()
    """Each set of landmarks that is known in the same frame, the most trusted first."""

    @property
    def in_scan(self) -> bool:
        """Whether the frame is that of an atlas or of an MRI."""
        return bool(_SCAN_SYSTEM.match(self.system))


def read_measured(file: Path, raw: mne.io.BaseRaw) -> list[Measured]:
    """The positions of a recording in each space, best first; without any, the data file's.

    First come those that are in the head frame or have landmarks, then those in another frame of
    the head, then those in an atlas, which may be warped, and last those of unknown orientation.
    Among equals, the table that is more specific to the recording goes first.
    """
    # Of the tables of one space, the nearest overrides the others.
    tables = {_space(path): path for path in applicable(file, "electrodes.tsv")}
    frames = applicable(file, "coordsystem.json")
    ranked, faults = [], []
    for space, table in tables.items():
        try:
            frame = _frame_of(space, frames, list(tables))
            if "iEEGCoordinateSystem" in frame and "EEGCoordinateSystem" not in frame:
                continue  # A session's contacts, which scalp EEG inherits only by name.
            measured = _read(table, frame)
        except RecordingError as error:
            faults.append(error)
            continue
        specificity = (len(table.parts), len(entities(table.name).keys() - {"space"}))
        if measured.points:
            is_head_frame = measured.system.lower() in HEAD_SYSTEMS
            ranked.append(((_merit(measured), specificity, is_head_frame), measured))
    if faults and not ranked:
        raise faults[0]
    ranked.sort(key=lambda pair: pair[0], reverse=True)
    passed_over = tuple(Note("warning", f"A space was passed over: {error}") for error in faults)
    spaces = [replace(measured, notes=measured.notes + passed_over) for _, measured in ranked]
    return spaces or [positions_in_file(raw)]


def positions_in_file(raw: mne.io.BaseRaw) -> Measured:
    """The positions that MNE read along with the data."""
    points = _usable({ch["ch_name"]: ch["loc"][:3] for ch in raw.info["chs"]})
    return Measured(points, "the data file", "CapTrak")


def _merit(measured: Measured) -> int:
    if measured.in_scan:
        return 1
    if measured.landmarks or measured.system.lower() in HEAD_SYSTEMS:
        return 3
    return 2 if measured.system.lower() in CTF_SYSTEMS else 0


def _space(path: Path) -> str:
    return entities(path.name).get("space", "")


def _frame_of(space: str, frames: Sequence[Path], with_table: Sequence[str]) -> dict[str, Any]:
    """The merged coordsystem.json of one space. ``with_table`` are all spaces that have a table."""
    own: dict[str, Any] = {}
    spare: dict[str, dict[str, Any]] = {}
    for path in frames:
        if _space(path) == space:
            own |= read_json(path)
        elif _space(path) not in with_table:
            spare.setdefault(_space(path), {}).update(read_json(path))
    if not space:
        is_only_pair = len(spare) == len(with_table) == 1
        return own or (next(iter(spare.values())) if is_only_pair else {})
    # A file without a space is inherited, unless it is about another system than this one.
    general = spare.get("", {})
    system = str(own.get("EEGCoordinateSystem", space))
    agrees = str(general.get("EEGCoordinateSystem", system)).lower() == system.lower()
    is_only_frame = not own and len(with_table) == 1
    return general | own if agrees or is_only_frame else own


def _read(path: Path, frame: dict[str, Any]) -> Measured:
    table = read_table(path, ["name", "x", "y", "z"])
    coordinates = np.array([table.numbers(axis) for axis in "xyz"], dtype=float).T
    rows = dict(zip((row["name"] for row in table.rows), coordinates, strict=True))
    notes = table.notes
    if not frame:
        notes.append(Note("repair", f"{path.name} has no coordsystem.json."))
    system = str(frame.get("EEGCoordinateSystem", _space(path)))
    in_rows = find_landmarks(rows)
    landmarks = (
        _stated_landmarks(frame, "AnatomicalLandmark", system, notes),
        None if in_rows is None else Landmarks(in_rows, "its rows for the landmarks"),
        _stated_landmarks(frame, "Fiducials", system, notes),
    )
    known = tuple(each for each in landmarks if each is not None)
    return Measured(_usable(rows), path.name, system, tuple(notes), known)


def _stated_landmarks(
    frame: dict[str, Any], prefix: str, system: str, notes: list[Note]
) -> Landmarks | None:
    """The landmarks under one prefix of a coordsystem.json, in the electrodes' ``system``."""
    key = f"{prefix}Coordinates"
    if not isinstance(frame.get(key), dict) or not frame[key]:
        return None
    points = find_landmarks(frame[key])
    own_system = str(frame.get(f"{prefix}CoordinateSystem", "n/a"))
    unit = str(frame.get(f"{prefix}CoordinateUnits", ""))
    if points is None:
        fault = "do not give a nasion, a left and a right point"
    elif own_system.lower() in (system.lower(), "n/a", ""):
        return Landmarks(points, key, unit)
    elif system.lower() in CTF_SYSTEMS:
        # Their distances from each other are all that is needed, and are the same in any frame.
        return Landmarks(in_ctf_frame(points), key, unit)
    else:
        fault = f"are in {own_system} and the electrodes in {system or 'an unknown system'}"
    if system.lower() not in HEAD_SYSTEMS:
        notes.append(Note("warning", f"The {key} {fault}, so they were not used."))
    return None


def _usable(points: Positions) -> Positions:
    return {name: p for name, p in points.items() if np.isfinite(p).all() and p.any()}
