"""Telling the format of a file: by its first bytes where they say, and else by its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eegprep.errors import EegprepError, RecordingError, UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers.formats import open_file
from eegprep.readers.limits import unsupported
from eegprep.readers.opened import Opened, guarded, require
from eegprep.readers.vendors import (
    ant,
    axona,
    braintech,
    curry,
    egi,
    fieldtrip,
    intan,
    matlab,
    mef,
    micromed,
    muse,
    neuroscan,
    nwb,
    openbci,
    others,
    plain_text,
    xdf,
)
from eegprep.readers.vendors.hints import Hints
from eegprep.readers.vendors.sample_tables import find_layout

_HEAD_BYTES = 4096
_TEXT = (".csv", ".tsv", ".txt")
_NOT_RAW_FIF = re.compile(
    r"[-_](eve|epo|ave|ica|cov|fwd|inv|trans|src|bem|sol|proj|annot)\.fif(\.gz)?$"
)
_LEAST_ROWS = 100
_TABLE_FLAGS = ("sfreq", "unit", "channel_names")
_FLAGS = (*_TABLE_FLAGS, "stream")


@dataclass(frozen=True)
class Format:
    """A format's name for the user, and its reader."""

    name: str
    read: Callable[[Path, Hints], Opened]
    flags: tuple[str, ...] = ()
    """The hints that its reader takes. For the others, what the file says counts."""
    is_plain: bool = False
    """Whether it is numbers alone, which are a recording only if the user says so."""

    def open(self, path: Path, hints: Hints) -> Opened:
        """Read a file, or say why that cannot be done."""
        if not path.is_dir():
            require(path)
        opened = guarded(path, lambda: self.read(path, hints), self.name)
        given = [name for name in _FLAGS if getattr(hints, name) and name not in self.flags]
        if flags := listed(f"--{name.replace('_', '-')}" for name in given):
            text = f"{flags} does not apply to {self.name} files. input.scale and input.rename do."
            opened.notes.append(Note("warning", text))
        return opened


def _bids(name: str, extension: str) -> Format:
    return Format(name, lambda path, hints: open_file(path, hints.intracranial, extension))


def _refused(name: str, error: Callable[[Path], EegprepError]) -> Format:
    def refuse(path: Path, hints: Hints) -> Opened:
        raise error(path)

    return Format(name, refuse)


def _unknown(path: Path) -> RecordingError:
    return RecordingError(
        f"{path} is in no format that eegprep knows. Export it from the recording software as EDF "
        "or BrainVision."
    )


UNKNOWN = _refused("unknown", _unknown)
AXONA = Format("Axona", lambda path, _: axona.read_axona(path))
BRAINTECH = Format("BrainTech", lambda path, _: braintech.read_braintech(path))
EEGLAB = _bids("EEGLAB", ".set")
FIF = _bids("FIF", ".fif")
_EDF = _bids("EDF", ".edf")
_CURRY = Format("Curry", curry.read_curry)
_INTAN = Format("Intan", lambda path, _: intan.read_intan(path))
_NEUROSCAN = Format("Neuroscan", neuroscan.read_neuroscan)
_XDF = Format("XDF", xdf.read_xdf, _FLAGS)
_BY_EXTENSION = {
    ".edf": _EDF,
    ".bdf": _bids("BDF", ".bdf"),
    ".vhdr": _bids("BrainVision", ".vhdr"),
    ".set": EEGLAB,
    ".cdt": _CURRY,
    ".lay": Format("Persyst", others.read_persyst),
    ".nwb": Format("NWB", nwb.read_nwb, ("channel_names", "stream")),
    ".rhd": _INTAN,
    ".rhs": _INTAN,
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), _XDF),
    **{
        extension: Format(name, others.read_by_mne)
        for extension, name in (
            (".ahdr", "BrainVision"),
            (".gdf", "GDF"),
            (".nedf", "Neuroelectrics"),
            (".ns3", "Blackrock"),
            (".nxe", "eXimia"),
        )
    },
    ".e": _refused(
        "Nicolet", lambda path: unsupported(path, "a Nicolet .e file", "Export it as EDF")
    ),
    # Several makers use these, so the content must tell.
    **dict.fromkeys((".cnt", ".raw"), UNKNOWN),
}
_FOLDERS = {".mff": Format("EGI", egi.read_mff), ".mefd": Format("MEF3", mef.read_mef)}


def identify(path: Path) -> Format | None:
    """The format of the file or folder by which a recording is opened; None for any other file."""
    name, extension = path.name.lower(), path.suffix.lower()
    if path.is_dir():
        return _FOLDERS.get(extension)
    if name.endswith((".fif", ".fif.gz")):
        is_zipped = extension == ".gz"
        return (
            (Format("FIF", others.read_by_mne) if is_zipped else FIF) if _is_raw_fif(path) else None
        )
    by_name = _BY_EXTENSION.get("".join(path.suffixes[-2:]).lower()) or _BY_EXTENSION.get(extension)
    try:
        require(path)
    except RecordingError:
        return by_name  # Opening it says what is wrong.
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return _by_signature(path, head) or _by_companions(path) or by_name or _by_content(path, head)


def format_of(path: Path) -> Format:
    """The format of a file that the user has named, and so takes for a recording."""
    if found := identify(path):
        return found
    if path.suffix.lower() in (".fif", ".sqd", ".con", ".ds"):
        return Format("MNE", others.read_by_mne)
    return UNKNOWN


def _by_signature(path: Path, head: bytes) -> Format | None:
    extension = path.suffix.lower()
    if head.startswith(b"\xffBIOSEMI"):
        return _BY_EXTENSION[".bdf"]
    if head.startswith(b"0       ") and re.fullmatch(rb"\d\d\D\d\d\D.{10}\d+ *", head[168:192]):
        return _EDF
    if ant.is_ant(head):
        return Format("ANT", ant.read_ant)
    if head.startswith(b"Version 3.0") and extension in (".eeg", ".avg"):
        remedy = "holds Neuroscan's epochs or averages, and no recording. Give its .cnt file."
        return _refused("Neuroscan", lambda path: UnsuitableError(f"{path} {remedy}"))
    if head.startswith(b"Version 3.0\0") or (head.startswith(b"Version") and extension == ".cnt"):
        return _NEUROSCAN
    if head.startswith(b"XDF:"):
        return _XDF
    if head.startswith(b"* MICROMED"):
        return Format("Micromed", micromed.read_micromed)
    if head.startswith((b"BCI2000V=", b"HeaderLen=")):
        return Format("BCI2000", others.read_bci2000)
    if head.startswith((b"EEG-1", b"EEG-2", b"QI-403", b"DAE-2100")) and extension == ".eeg":
        return Format("Nihon Kohden", others.read_by_mne)
    if extension == ".raw" and egi.is_simple_binary(head):
        return Format("EGI", egi.read_simple_binary)
    if extension == ".set" and axona.is_axona(path):
        return AXONA
    return None


def _by_companions(path: Path) -> Format | None:
    """The formats whose data file holds nothing but samples."""
    extension = path.suffix.lower()
    if extension == ".raw" and path.with_suffix(".xml").exists():
        return BRAINTECH
    if extension == ".dat" and curry.header_of(path):
        return _CURRY
    if extension == ".data" and path.with_suffix(".head").exists():
        return Format("Nicolet", others.read_nicolet)
    return None


def _by_content(path: Path, head: bytes) -> Format | None:
    """The formats that share their extension with files of any other kind."""
    if path.suffix.lower() == ".mat" and head.startswith(b"MATLAB"):
        try:
            return guarded(path, lambda: _of_matlab(path))
        except RecordingError as error:
            return _refused("MATLAB", lambda _, error=error: error)  # type: ignore[misc]
    if path.suffix.lower() not in _TEXT:
        return None
    start = head.decode("latin-1").replace("\0", "").lstrip("\xef\xbb\xbf\xff\xfe")
    if openbci.is_openbci(start):
        return Format("OpenBCI", openbci.read_openbci, _TABLE_FLAGS)
    if muse.is_muse(start):
        return Format("Muse", muse.read_muse, ("sfreq", "unit"))
    layout = find_layout(path)
    if layout and max(layout.rows_seen, layout.width) >= _LEAST_ROWS:
        return Format("text", plain_text.read_plain, _TABLE_FLAGS, is_plain=True)
    return None


def _of_matlab(path: Path) -> Format | None:
    if matlab.has_fields(path, "label", "trial"):
        return Format("FieldTrip", fieldtrip.read_fieldtrip, ("sfreq", "unit", "stream"))
    if matlab.has_fields(path, "srate", "nbchan", "chanlocs"):
        return EEGLAB
    if matlab.has_fields(path, "label", "dimord"):
        remedy = "holds FieldTrip's averages or spectra, and no recording. Save the raw data."
        return _refused("FieldTrip", lambda path: UnsuitableError(f"{path} {remedy}"))
    return Format("MATLAB", matlab.read_array, _FLAGS, is_plain=True)


def _is_raw_fif(path: Path) -> bool:
    """Whether a FIF file holds a recording, and is not a later part of a split one."""
    name = path.name.lower()
    split, part = re.search(r"_split-0*(\d+)", name), re.fullmatch(r"(.*)-\d+", path.stem)
    first = path.with_stem(part[1]) if part and part[1] else None
    is_later = first is not None and first.exists() and first.stat().st_size > 2**28
    return not (_NOT_RAW_FIF.search(name) or is_later) and (split is None or split[1] == "1")
