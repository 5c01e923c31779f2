"""Telling the format of a file: by its first bytes where they say, and else by its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eegprep.errors import EegprepError, RecordingError, UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers.formats import open_file
from eegprep.readers.limits import unsupported_file_error
from eegprep.readers.opened import OpenedFile, require_file, run_reader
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
    mne_formats,
    muse,
    neuroscan,
    nwb,
    openbci,
    plain_text,
    xdf,
)
from eegprep.readers.vendors.hints import Hints
from eegprep.readers.vendors.sample_tables import find_layout

_HEAD_BYTES = 4096
_TEXT_EXTENSIONS = (".csv", ".tsv", ".txt")
_NOT_RAW_FIF = re.compile(
    r"[-_](eve|epo|ave|ica|cov|fwd|inv|trans|src|bem|sol|proj|annot)\.fif(\.gz)?$"
)
_MIN_TEXT_SAMPLES = 100
_MIN_SPLIT_BYTES = 2**28
_TABLE_FLAGS = ("sfreq", "unit", "channel_names")
_ALL_FLAGS = (*_TABLE_FLAGS, "stream")


@dataclass(frozen=True)
class Format:
    """A format's name for the user, and its reader."""

    name: str
    read: Callable[[Path, Hints], OpenedFile]
    flags: tuple[str, ...] = ()
    """The `Hints` that its reader uses. The user is warned of any other that they gave."""
    is_plain: bool = False
    """Whether it is numbers alone, which are a recording only if the user says so."""
    bids_extension: str | None = None
    """For a format that `open_without_loading` opens, its usual extension."""

    def open(self, path: Path, hints: Hints) -> OpenedFile:
        """Run the format's reader, and turn any failure into an error that names the file."""
        if not path.is_dir():
            require_file(path)
        opened = run_reader(path, lambda: self.read(path, hints), self.name)
        ignored = [name for name in _ALL_FLAGS if getattr(hints, name) and name not in self.flags]
        if flags := listed(f"--{name.replace('_', '-')}" for name in ignored):
            text = f"{flags} does not apply to {self.name} files. input.scale and input.rename do."
            opened.notes.append(Note("warning", text))
        return opened


def _bids_format(name: str, extension: str) -> Format:
    """Return a format that BIDS allows, which the reader of BIDS recordings opens."""
    return Format(
        name,
        lambda path, hints: open_file(path, hints.intracranial, extension),
        bids_extension=extension,
    )


def _refused_format(name: str, error: Callable[[Path], EegprepError]) -> Format:
    """Return a format that is recognised but not read: opening it raises the given error."""

    def refuse(path: Path, hints: Hints) -> OpenedFile:
        raise error(path)

    return Format(name, refuse)


def _unknown_format_error(path: Path) -> RecordingError:
    return RecordingError(
        f"{path} is in no format that eegprep knows. Export it from the recording software as EDF "
        "or BrainVision."
    )


UNKNOWN = _refused_format("unknown", _unknown_format_error)
AXONA = Format("Axona", lambda path, _: axona.read_axona(path))
BRAINTECH = Format("BrainTech", lambda path, _: braintech.read_braintech(path))
EEGLAB = _bids_format("EEGLAB", ".set")
FIF = _bids_format("FIF", ".fif")
_EDF = _bids_format("EDF", ".edf")
_CURRY = Format("Curry", curry.read_curry)
_INTAN = Format("Intan", lambda path, _: intan.read_intan(path))
_NEUROSCAN = Format("Neuroscan", neuroscan.read_neuroscan)
_XDF = Format("XDF", xdf.read_xdf, _ALL_FLAGS)
_BY_EXTENSION = {
    ".edf": _EDF,
    ".bdf": _bids_format("BDF", ".bdf"),
    ".vhdr": _bids_format("BrainVision", ".vhdr"),
    ".set": EEGLAB,
    ".cdt": _CURRY,
    ".lay": Format("Persyst", mne_formats.read_persyst),
    ".nwb": Format("NWB", nwb.read_nwb, ("channel_names", "stream")),
    ".rhd": _INTAN,
    ".rhs": _INTAN,
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), _XDF),
    **{
        extension: Format(name, mne_formats.read_by_mne)
        for extension, name in (
            (".ahdr", "BrainVision"),
            (".gdf", "GDF"),
            (".nedf", "Neuroelectrics"),
            (".ns3", "Blackrock"),
            (".nxe", "eXimia"),
        )
    },
    ".e": _refused_format(
        "Nicolet",
        lambda path: unsupported_file_error(path, "a Nicolet .e file", "Export it as EDF"),
    ),
    # Several makers use these, so the content must tell.
    **dict.fromkeys((".cnt", ".raw"), UNKNOWN),
}
_BY_FOLDER_EXTENSION = {".mff": Format("EGI", egi.read_mff), ".mefd": Format("MEF3", mef.read_mef)}


def identify(path: Path) -> Format | None:
    """Tell whether a file or folder is a recording, and in which format.

    Parameters
    ----------
    path
        Any file or folder.

    Returns
    -------
    Format or None
        The format, if this is the file by which a recording is opened. None for any other,
        including a recording's companions such as its .vmrk file.
    """
    name, extension = path.name.lower(), path.suffix.lower()
    if path.is_dir():
        return _BY_FOLDER_EXTENSION.get(extension)
    if name.endswith((".fif", ".fif.gz")):
        if not _is_raw_fif(path):
            return None
        return Format("FIF", mne_formats.read_by_mne) if extension == ".gz" else FIF
    double_extension = "".join(path.suffixes[-2:]).lower()
    by_name = _BY_EXTENSION.get(double_extension) or _BY_EXTENSION.get(extension)
    try:
        require_file(path)
    except RecordingError:
        return by_name  # Opening it says what is wrong.
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return _by_signature(path, head) or _by_companions(path) or by_name or _by_content(path, head)


def format_of(path: Path) -> Format:
    """Tell the format of a file that the user takes for a recording.

    Parameters
    ----------
    path
        The file or folder.

    Returns
    -------
    Format
        What `identify` finds, else MNE's reader for its MEG and FIF extensions, else `UNKNOWN`.
    """
    if found := identify(path):
        return found
    if path.suffix.lower() in (".fif", ".sqd", ".con", ".ds"):
        return Format("MNE", mne_formats.read_by_mne)
    return UNKNOWN


def _by_signature(path: Path, head: bytes) -> Format | None:
    """Recognise a format by the first bytes of a file."""
    extension = path.suffix.lower()
    if head.startswith(b"\xffBIOSEMI"):
        return _BY_EXTENSION[".bdf"]
    # EDF starts with its version, and has the date, the time and the header's length at byte 168.
    if head.startswith(b"0       ") and re.fullmatch(rb"\d\d\D\d\d\D.{10}\d+ *", head[168:192]):
        return _EDF
    if ant.is_ant(head):
        return Format("ANT", ant.read_ant)
    if head.startswith(b"Version 3.0") and extension in (".eeg", ".avg"):
        remedy = "holds Neuroscan's epochs or averages, and no recording. Give its .cnt file."
        return _refused_format("Neuroscan", lambda path: UnsuitableError(f"{path} {remedy}"))
    if head.startswith(b"Version 3.0\0") or (head.startswith(b"Version") and extension == ".cnt"):
        return _NEUROSCAN
    if head.startswith(b"XDF:"):
        return _XDF
    if head.startswith(b"* MICROMED"):
        return Format("Micromed", micromed.read_micromed)
    if head.startswith((b"BCI2000V=", b"HeaderLen=")):
        return Format("BCI2000", mne_formats.read_bci2000)
    if head.startswith((b"EEG-1", b"EEG-2", b"QI-403", b"DAE-2100")) and extension == ".eeg":
        return Format("Nihon Kohden", mne_formats.read_by_mne)
    if extension == ".raw" and egi.is_simple_binary(head):
        return Format("EGI", egi.read_simple_binary)
    if extension == ".set" and axona.is_axona(path):
        return AXONA
    return None


def _by_companions(path: Path) -> Format | None:
    """Recognise a format whose data file holds nothing but samples, by the file beside it."""
    extension = path.suffix.lower()
    if extension == ".raw" and path.with_suffix(".xml").exists():
        return BRAINTECH
    if extension == ".dat" and curry.find_header(path):
        return _CURRY
    if extension == ".data" and path.with_suffix(".head").exists():
        return Format("Nicolet", mne_formats.read_nicolet)
    return None


def _by_content(path: Path, head: bytes) -> Format | None:
    """Recognise a recording among MATLAB and text files, most of which hold other things."""
    if path.suffix.lower() == ".mat" and head.startswith(b"MATLAB"):
        try:
            return run_reader(path, lambda: _matlab_format(path))
        except RecordingError as error:
            return _refused_format("MATLAB", lambda _, error=error: error)  # type: ignore[misc]
    if path.suffix.lower() not in _TEXT_EXTENSIONS:
        return None
    # Without zero bytes and the byte order mark, UTF-16 text reads like any other.
    start = head.decode("latin-1").replace("\0", "").lstrip("\xef\xbb\xbf\xff\xfe")
    if openbci.is_openbci(start):
        return Format("OpenBCI", openbci.read_openbci, _TABLE_FLAGS)
    if muse.is_muse(start):
        return Format("Muse", muse.read_muse, ("sfreq", "unit"))
    layout = find_layout(path)
    if layout and max(layout.rows_seen, layout.width) >= _MIN_TEXT_SAMPLES:
        return Format("text", plain_text.read_plain, _TABLE_FLAGS, is_plain=True)
    return None


def _matlab_format(path: Path) -> Format | None:
    """Tell FieldTrip's and EEGLAB's structures from plain arrays, by the names of their fields."""
    if matlab.has_fields(path, "label", "trial"):
        return Format("FieldTrip", fieldtrip.read_fieldtrip, ("sfreq", "unit", "stream"))
    if matlab.has_fields(path, "srate", "nbchan", "chanlocs"):
        return EEGLAB
    if matlab.has_fields(path, "label", "dimord"):
        remedy = "holds FieldTrip's averages or spectra, and no recording. Save the raw data."
        return _refused_format("FieldTrip", lambda path: UnsuitableError(f"{path} {remedy}"))
    return Format("MATLAB", matlab.read_array, _ALL_FLAGS, is_plain=True)


def _is_raw_fif(path: Path) -> bool:
    """Whether a FIF file holds a recording, and is not a later part of a split one."""
    name = path.name.lower()
    bids_split = re.search(r"_split-0*(\d+)", name)
    if _NOT_RAW_FIF.search(name) or (bids_split and bids_split[1] != "1"):
        return False
    # MNE continues x.fif in x-1.fif. Beside a small x.fif, that is a recording of its own.
    numbered = re.fullmatch(r"(.+)-\d+", path.stem)
    if not numbered:
        return True
    first_part = path.with_stem(numbered[1])
    return not (first_part.exists() and first_part.stat().st_size > _MIN_SPLIT_BYTES)
