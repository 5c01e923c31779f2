"""Electrode positions in MNE's head frame: metres, x to the right, y to the nose, z up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from eegprep.dataset.sidecars import applicable, metadata, read_json
from eegprep.dataset.tables import read_table
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers import names
from eegprep.readers.channels import Channel

_HEAD_RADIUS_M = 0.095
_NOSE_ALONG_X = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")
_ATLAS_SPACE = re.compile(r"MNI|ICBM|IXI|OASIS|UNCInfant|NIHPD|fs|Talairach|ACPC|ScanRAS", re.I)
_NOSES = ("+y", "+x", "-y", "-x")
_MOST_ANGLE_DEG = 30.0

Positions = dict[str, np.ndarray]


@dataclass(frozen=True)
class Measured:
    """Positions by channel label, in whatever unit and frame their source uses."""

    points: Positions
    source: str
    system: str = ""
    notes: tuple[Note, ...] = ()


def read_measured(file: Path, raw: mne.io.BaseRaw) -> Measured:
    """The positions in electrodes.tsv, or else those in the data file."""
    tables = applicable(file, "electrodes.tsv")
    if not tables:
        return positions_in_file(raw)
    # Of the same electrodes in several spaces, the head's own needs no transform.
    head = tables[-1].with_name(re.sub(r"space-[^_]+", "space-CapTrak", tables[-1].name))
    table = read_table(head if head in tables else tables[-1], ["name", "x", "y", "z"])
    coordinates = np.array([table.numbers(axis) for axis in "xyz"], dtype=float).T
    points = _usable(dict(zip((row["name"] for row in table.rows), coordinates, strict=True)))
    if not points:
        return positions_in_file(raw)
    partner = table.path.with_name(table.path.name.replace("electrodes.tsv", "coordsystem.json"))
    frame = read_json(partner) if partner.exists() else metadata(file, "coordsystem.json")
    if not frame:
        table.notes.append(Note("repair", f"{table.path.name} has no coordsystem.json."))
    system = str(frame.get("EEGCoordinateSystem", ""))
    return Measured(points, table.path.name, system, tuple(table.notes))


def positions_in_file(raw: mne.io.BaseRaw) -> Measured:
    """The positions that MNE read along with the data."""
    points = _usable({ch["ch_name"]: ch["loc"][:3] for ch in raw.info["chs"]})
    return Measured(points, "the data file", "CapTrak")


def template_positions(template: str) -> Positions:
    """The electrodes of one of MNE's templates."""
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage(template)
        points = dict(mne.channels.transform_to_head(montage).get_positions()["ch_pos"])
    old = {new: points[name] for name, new in names.OLD_NAMES.items() if name in points}
    return old | points


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Centre and radius of the least-squares sphere through at least four points."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0]
    centre = solution[:3]
    return centre, float(np.sqrt(solution[3] + centre @ centre))


def place(
    channels: Sequence[Channel], measured: Measured, template: str | None, montage: str
) -> tuple[str, list[Note]]:
    """Give the EEG channels their positions; return where those came from, and the repairs."""
    eeg = [c for c in channels if c.type == "eeg" and not names.pair(c.name)]
    if montage == "none" or not eeg:
        return "none", []
    source = f"template {template or names.STANDARD_TEMPLATE}"
    layout = template_positions(template or names.STANDARD_TEMPLATE)
    expected = {c.name: layout[c.name] for c in eeg if c.name in layout}
    if not template and len(expected) <= len(eeg) / 2:
        expected = {}  # In a numbered cap, a label such as C3 is not the 10-20 site.
    points, notes = expected, list(measured.notes)
    given = {
        (names.electrode(label) or label).casefold(): p for label, p in measured.points.items()
    }
    given |= measured.points
    keys = {c.name: (c.original_name, c.original_name.casefold(), c.name.casefold()) for c in eeg}
    own = {
        name: given[key] for name, options in keys.items() for key in options[::-1] if key in given
    }
    if montage == "auto" and own:
        own, repairs = _normalise(own, expected, measured)
        notes += repairs
        if own:
            source, points = measured.source, _complete(own, expected, notes)
    if points is expected and template and montage == "auto":
        text = (
            f"The channel numbering was taken to mean the {source}; input.montage overrides this."
        )
        notes.append(Note("warning", text))
    for channel in eeg:
        channel.position = points[channel.name].tolist() if channel.name in points else None
    if lacking := [channel.name for channel in eeg if channel.position is None]:
        text = (
            f"No position is known for {listed(lacking)}. Add electrodes.tsv, or set input.montage."
        )
        notes.append(Note("warning", text))
    return (source if points else "none"), notes


def _usable(points: Positions) -> Positions:
    return {name: p for name, p in points.items() if np.isfinite(p).all() and p.any()}


def _normalise(
    own: Positions, expected: Positions, measured: Measured
) -> tuple[Positions, list[Note]]:
    """Put unit and orientation right, or return nothing if the points make no head."""
    points = np.array(list(own.values()))
    unusable = f"The positions in {measured.source} were not used"
    extent = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < 6 or extent[2] < 0.05 * extent[0]:
        if measured.system == "CapTrak" and 0.05 < np.linalg.norm(points, axis=1).mean() < 0.16:
            return own, []
        return {}, [Note("warning", f"{unusable}: they are too few, or lie in a plane.")]
    centre, radius = fit_sphere(points)
    units = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
    unit = next((name for name, size in units.items() if 0.045 < radius * size < 0.15), None)
    repairs = [] if unit == "m" else [f"are in {unit or 'units of the head radius'}"]
    scale = units[unit] if unit else _HEAD_RADIUS_M / radius
    points, centre = points * scale, centre * scale

    turns = int(measured.system.lower() in _NOSE_ALONG_X)
    shared = [k for k, name in enumerate(own) if name in expected]
    notes = []
    if len(shared) >= 6:
        target = np.array([expected[name] for name in own if name in expected])
        target = _directions(target - fit_sphere(target)[0])
        ours = _directions(points[shared] - centre)
        cosines = [np.median((_turn(ours, k) * target).sum(axis=1)) for k in range(4)]
        turns = int(np.argmax(cosines))
        mirrored = max(
            np.median((_turn(ours * [-1, 1, 1], k) * target).sum(axis=1)) for k in range(4)
        )
        if cosines[turns] < max(mirrored, np.cos(np.radians(_MOST_ANGLE_DEG))):
            return {}, [Note("warning", f"{unusable}: they contradict the channel names.")]
    elif measured.system.lower() in ("", "other", "n/a"):
        text = f"{measured.source} has no known orientation; the nose was taken to lie along +y."
        notes.append(Note("warning", text))
    if turns:
        repairs.append(f"have the nose along {_NOSES[turns]}")
    if _ATLAS_SPACE.match(measured.system):
        points, turns = (
            _into_head(_turn(points, turns), shared, [expected[n] for n in own if n in expected]),
            0,
        )
        repairs.append(f"are in {measured.system}, so they were moved onto the template's head")
    elif np.linalg.norm(centre) > 0.08:
        points = points - centre
        repairs.append("have their origin outside the head")
    if repairs:
        notes.append(Note("repair", f"The positions in {measured.source} {' and '.join(repairs)}."))
    return dict(zip(own, _turn(points, turns), strict=True)), notes


def _into_head(points: np.ndarray, shared: list[int], sites: list[np.ndarray]) -> np.ndarray:
    """Turn and shift points so that the shared ones meet their sites; with too few, only shift."""
    if len(shared) < 6:
        usual = np.array(list(template_positions(names.STANDARD_TEMPLATE).values()))
        return points - fit_sphere(points)[0] + fit_sphere(usual)[0]
    centred, middle = points - points[shared].mean(axis=0), np.mean(sites, axis=0)
    return Rotation.align_vectors(sites - middle, centred[shared])[0].apply(centred) + middle


def _complete(own: Positions, expected: Positions, notes: list[Note]) -> Positions:
    """Add the template's positions for channels without one, fitted to this head."""
    shared = [name for name in own if name in expected]
    lacking = [name for name in expected if name not in own]
    if not lacking:
        return own
    if len(shared) < 6:
        notes.append(Note("repair", "Too few channels have a position, so a template gave all."))
        return expected
    source = np.array([[*expected[name], 1] for name in shared])
    affine = np.linalg.lstsq(source, np.array([own[name] for name in shared]), rcond=None)[0]
    notes.append(Note("repair", f"A template gave the missing positions of {listed(lacking)}."))
    return own | {name: np.array([*expected[name], 1]) @ affine for name in lacking}


def _directions(points: np.ndarray) -> np.ndarray:
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _turn(points: np.ndarray, quarters: int) -> np.ndarray:
    for _ in range(quarters):
        points = np.column_stack([-points[:, 1], points[:, 0], points[:, 2]])
    return points
