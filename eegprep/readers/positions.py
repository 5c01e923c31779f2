"""Electrode positions in MNE's head frame: metres, x to the right, y to the nose, z up."""

import re
from collections.abc import Sequence

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers import landmarks, names
from eegprep.readers.channels import Channel
from eegprep.readers.electrodes import CTF_SYSTEMS, HEAD_SYSTEMS, Measured, Positions

_HEAD_RADIUS_M = 0.095
_ADULT_ATLAS = re.compile(r"MNI|ICBM|IXI|OASIS|fs|Talairach", re.I)
_NOSES = ("+y", "+x", "-y", "-x")
_MOST_ANGLE_DEG = 30.0
_LEAST_POINTS = 6
"""Fewer do not tell the size or the orientation of a head."""
_LEAST_COVERAGE = 0.9
"""A space is passed over if it places less than this share of the channels that another does."""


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
    channels: Sequence[Channel], spaces: Sequence[Measured], template: str | None, montage: str
) -> tuple[str, list[Note]]:
    """Give the EEG channels their positions; return where those came from, and the repairs.

    ``spaces`` are the measured positions in order of preference. The first that is sound counts.
    """
    eeg = [c for c in channels if c.type == "eeg" and not names.pair(c.name)]
    if montage == "none" or not eeg:
        return "none", []
    source = f"template {template or names.STANDARD_TEMPLATE}"
    layout = template_positions(template or names.STANDARD_TEMPLATE)
    expected = {c.name: layout[c.name] for c in eeg if c.name in layout}
    if not (template or names.is_named_cap([c.name for c in eeg])):
        expected = {}  # In a numbered cap, a label such as C3 is not the 10-20 site.
    points, notes = expected, list[Note]()
    by_channel = [_by_channel(eeg, measured) for measured in spaces if montage == "auto"]
    enough = max(_LEAST_COVERAGE * max(map(len, by_channel), default=0), 1)
    for measured, own in zip(spaces, by_channel, strict=False):
        if len(own) < enough:
            continue
        own, repairs = _normalise(own, expected, measured)
        notes += [*measured.notes, *repairs]
        if own:
            if others := [other.source for other in spaces if other is not measured]:
                text = f"Positions are from {measured.source}, and not from {listed(others)}."
                notes.append(Note("repair", text))
            source, points = measured.source, _complete(own, expected, notes)
            break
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


def _by_channel(eeg: Sequence[Channel], measured: Measured) -> Positions:
    """The measured positions under the present names of the channels."""
    given = {
        (names.electrode(label) or label).casefold(): p for label, p in measured.points.items()
    }
    given |= measured.points
    keys = {c.name: (c.original_name, c.original_name.casefold(), c.name.casefold()) for c in eeg}
    return {
        name: given[key] for name, options in keys.items() for key in options[::-1] if key in given
    }


def _normalise(
    own: Positions, expected: Positions, measured: Measured
) -> tuple[Positions, list[Note]]:
    """Put unit and frame right, or return nothing if the points make no head."""
    notes = []
    for marks in measured.landmarks:
        if moved := _by_landmarks(own, expected, marks):
            shift_m = max(float(np.linalg.norm(moved[name] - own[name])) for name in own)
            if shift_m > 1e-4:
                text = f"The positions in {measured.source} were brought into the head frame"
                notes.append(Note("repair", f"{text} by {marks.source}."))
            return moved, notes
        text = (
            f"The positions in {measured.source} do not fit {marks.source}, which were not used. "
            "Check the unit, the coordinate system, and left and right."
        )
        notes.append(Note("warning", text))
    moved, repairs = _by_shape(own, expected, measured)
    return moved, notes + repairs


def _by_landmarks(own: Positions, expected: Positions, marks: landmarks.Landmarks) -> Positions:
    """The points in the frame of these landmarks; nothing if the two make no head together."""
    points = np.array(list(own.values()))
    is_cap = _is_cap(points)
    scales = [_size(points)[1]] if is_cap else list(landmarks.METRES.values())
    for scale in scales:
        if (of_marks := marks.metres_per_unit(scale)) is None:
            continue
        moved = landmarks.into_head_frame(points * scale, marks.points * of_marks)
        if is_cap:
            # The centre of a cap lies above the middle of the ears, and the cap covers the crown.
            centre, radius = fit_sphere(moved)
            is_head = np.linalg.norm(centre) < 0.8 * radius and moved[:, 2].mean() > 0
        else:
            is_head = _is_on_a_head(moved)
        placed = dict(zip(own, moved, strict=True))
        if is_head and (not is_cap or _turns_by_names(placed, expected, unnamed=0) == 0):
            return placed
    return {}


def _by_shape(
    own: Positions, expected: Positions, measured: Measured
) -> tuple[Positions, list[Note]]:
    """The points in the head frame, as far as their shape, names and coordinate system tell."""
    points, system = np.array(list(own.values())), measured.system.lower()
    unusable = f"The positions in {measured.source} were not used"
    if not _is_cap(points):
        for scale in landmarks.METRES.values():
            if system in (*HEAD_SYSTEMS, *CTF_SYSTEMS) and _is_on_a_head(points * scale):
                turned = _turn(points * scale, int(system in CTF_SYSTEMS))
                return dict(zip(own, turned, strict=True)), []
        return {}, [Note("warning", f"{unusable}: they are too few, or lie in a plane.")]
    unit, scale = _size(points)
    repairs = [] if unit == "m" else [f"are in {unit}"]
    points, notes = points * scale, []

    shared = [k for k, name in enumerate(own) if name in expected]
    turns = _turns_by_names(own, expected, unnamed=int(system in CTF_SYSTEMS))
    if turns is None:
        return {}, [Note("warning", f"{unusable}: they contradict the channel names.")]
    is_oriented = measured.in_scan or system in (*HEAD_SYSTEMS, *CTF_SYSTEMS)
    if len(shared) < _LEAST_POINTS and not is_oriented:
        text = f"{measured.source} has no known orientation; the nose was taken to lie along +y."
        notes.append(Note("warning", text))
    if turns:
        repairs.append(f"have the nose along {_NOSES[turns]}")
    points = _turn(points, turns)
    centre = fit_sphere(points)[0]
    if measured.in_scan:
        sites = [expected[name] for name in own if name in expected]
        points = _onto_template(points, shared, sites, measured.system)
        repairs.append(f"are in {measured.system}, so they were moved onto the template's head")
    elif np.linalg.norm(centre) > 0.08:
        points = points - centre
        repairs.append("have their origin outside the head")
    if repairs:
        notes.append(Note("repair", f"The positions in {measured.source} {' and '.join(repairs)}."))
    return dict(zip(own, points, strict=True)), notes


def _is_cap(points: np.ndarray) -> bool:
    """Whether there are enough points, and not all in a plane, for a sphere to be fitted."""
    extent = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(points) >= _LEAST_POINTS and bool(extent[2] >= 0.05 * extent[0] > 0)


def _is_on_a_head(points: np.ndarray) -> bool:
    """Whether points in metres lie as far from the origin as a scalp does from between the ears."""
    return bool(0.05 < np.linalg.norm(points, axis=1).mean() < 0.16)


def _size(points: np.ndarray) -> tuple[str, float]:
    """The unit that makes a cap as large as a head, and its length in metres."""
    radius = fit_sphere(points)[1]
    for unit, scale in landmarks.METRES.items():
        if 0.045 < radius * scale < 0.15:
            return unit, scale
    return "units of the head radius", _HEAD_RADIUS_M / radius


def _turns_by_names(own: Positions, expected: Positions, unnamed: int) -> int | None:
    """The quarter turns that bring a cap onto the sites of its names; None if none does.

    With too few known names, the answer is ``unnamed``.
    """
    shared = [name for name in own if name in expected]
    if len(shared) < _LEAST_POINTS:
        return unnamed
    target = np.array([expected[name] for name in shared])
    target = _directions(target - fit_sphere(target)[0])
    centre = fit_sphere(np.array(list(own.values())))[0]
    ours = _directions(np.array([own[name] for name in shared]) - centre)
    cosines, mirrored = (
        [np.median((_turn(ours * flip, k) * target).sum(axis=1)) for k in range(4)]
        for flip in ([1, 1, 1], [-1, 1, 1])
    )
    if max(cosines) < max(*mirrored, np.cos(np.radians(_MOST_ANGLE_DEG))):
        return None
    return int(np.argmax(cosines))


def _onto_template(
    points: np.ndarray, shared: list[int], sites: list[np.ndarray], system: str
) -> np.ndarray:
    """Move points of an atlas or a scan so that the shared ones meet their sites.

    With too few, an adult atlas has the template's landmarks, and any other is only shifted.
    """
    if len(shared) >= _LEAST_POINTS:
        centred, middle = points - points[shared].mean(axis=0), np.mean(sites, axis=0)
        return Rotation.align_vectors(sites - middle, centred[shared])[0].apply(centred) + middle
    if _ADULT_ATLAS.match(system):
        return landmarks.into_head_frame(points, landmarks.of_mni_template())
    usual = np.array(list(template_positions(names.STANDARD_TEMPLATE).values()))
    return points - fit_sphere(points)[0] + fit_sphere(usual)[0]


def _complete(own: Positions, expected: Positions, notes: list[Note]) -> Positions:
    """Add the template's positions for channels without one, fitted to this head."""
    shared = [name for name in own if name in expected]
    lacking = [name for name in expected if name not in own]
    if not lacking:
        return own
    if len(shared) < _LEAST_POINTS:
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
