"""The types and units of channels that are not of the brain."""

import re
from collections.abc import Sequence

import numpy as np

from eegprep.dataset.brainvision import si_factor
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers import names, units
from eegprep.readers.channel import BRAIN_TYPES, VOLTAGE_TYPES, Channel
from eegprep.readers.opened import Opened

# These say where a channel was plugged in, at most, and not what it measures.
_VAGUE_TYPES = (None, "EEG", "MISC", "OTHER", "ADC", "DAC", "REF")
_COUNTER_SAMPLES = 1000
_TYPE_WORDS = {"GSR": "GSR|EDA", "TEMP": "TEMP|TEMPERATURE", "PPG": "PPG|PLETH"}


def take_units(
    channels: Sequence[Channel], stated: Sequence[str], opened: Opened, table_name: str
) -> list[Note]:
    """Reconcile the units of the data file with those ``stated`` in channels.tsv.

    The file's unit counts, unless it has none, or calls a voltage what the table says is none:
    many converters label every channel µV. The table's unit is then that of the stored numbers.
    """
    supplied, overruled, contradicted = list[str](), list[str](), list[str]()
    # Exporters from MNE write V for the brain's channels and all others, although they store µV.
    of_brain = {
        units.tidy(text) for c, text in zip(channels, stated, strict=True) if c.type in BRAIN_TYPES
    }
    for channel, text in zip(channels, stated, strict=True):
        label, in_file, in_table = channel.original_name, channel.unit, units.tidy(text)
        if in_table is None or channel.type == "stim":
            continue
        is_electrode = channel.type in VOLTAGE_TYPES
        if units.same(in_file, in_table):
            _relabel(channel, in_table, opened)
        elif label in opened.unitless or not (in_file or channel.volts or is_electrode):
            _relabel(channel, in_table, opened)
            if not is_electrode or si_factor(in_table) != 1:
                supplied.append(label)
        elif channel.volts and units.is_voltage(in_table):
            if opened.units_assumed and in_table not in of_brain:
                _relabel(channel, in_table, opened)
                supplied.append(label)
            elif in_file is None:
                channel.unit = in_table
        elif channel.volts and not is_electrode:
            _relabel(channel, in_table, opened)
            (supplied if opened.units_assumed else overruled).append(label)
        elif in_file and channel.type not in BRAIN_TYPES:
            contradicted.append(f"{label} ({in_file}, not {in_table})")
    notes = []
    if supplied:
        text = f"The data file has no unit for {listed(supplied, 6)}; {table_name} gave it."
        notes.append(Note("repair", text))
    if overruled:
        text = (
            f"The data file calls {listed(overruled, 6)} a voltage; the stored numbers were taken "
            f"to be in the unit of {table_name}."
        )
        notes.append(Note("repair", text))
    if contradicted:
        text = f"{table_name} contradicts the data file's unit, which was kept"
        notes.append(Note("warning", f"{text}: {listed(contradicted, 6)}."))
    return notes


def _relabel(channel: Channel, unit: str, opened: Opened) -> None:
    """Take the numbers in the file to be in this unit."""
    if (factor := si_factor(unit) / si_factor(channel.unit)) != 1:
        opened.rescale(channel.original_name, factor)
    channel.unit, channel.volts = unit, units.is_voltage(unit)


def guess_types(channels: Sequence[Channel]) -> None:
    """Type by name and unit the channels whose stated type says little."""
    foreign = _in_foreign_units(channels)
    for channel in channels:
        is_vague = channel.type in ("eeg", "misc") and channel.stated_type in _VAGUE_TYPES
        if channel.is_type_confirmed or not is_vague:
            continue
        by_name = names.type_by_name(channel.name)
        if channel.original_name in foreign and by_name in (None, *VOLTAGE_TYPES):
            by_name = "misc"  # Gaze in pixels is no EOG, and a heart rate no ECG.
        channel.type = by_name or channel.type
        if channel.type == "misc" and channel.stated_type in (None, "EEG"):
            channel.stated_type = units.measured_by(channel.unit) or _sensor_in(channel.name)
            channel.type = "resp" if channel.stated_type == "RESP" else "misc"


def find_counters(channels: Sequence[Channel], opened: Opened) -> None:
    """Type as misc the supposed EEG that rises by the same step from sample to sample."""
    rows = [
        k
        for k, channel in enumerate(channels)
        if channel.type == "eeg"
        and not (channel.is_type_confirmed or names.electrode(channel.name))
    ]
    if not rows or opened.raw.n_times < _COUNTER_SAMPLES // 10:
        return
    for k, steps in zip(rows, np.diff(opened.read(rows, 0, _COUNTER_SAMPLES)), strict=True):
        usual = np.median(steps)
        if usual > 0 and np.mean(np.abs(steps - usual) < 0.1 * usual) > 0.9:
            channels[k].type = "misc"


def _sensor_in(label: str) -> str | None:
    words = re.findall("[A-Z]+", label.upper())
    for kind, pattern in _TYPE_WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return kind
    return None


def settle_units(channels: Sequence[Channel]) -> None:
    """Once the types are final, make every electrode's signal a voltage that is written in µV."""
    foreign = _in_foreign_units(channels)
    for channel in channels:
        if channel.type == "stim":
            channel.volts = False
        elif channel.type in BRAIN_TYPES or (
            channel.type in VOLTAGE_TYPES and channel.original_name not in foreign
        ):
            channel.volts, channel.unit = True, None


def _in_foreign_units(channels: Sequence[Channel]) -> set[str]:
    """The labels of channels whose unit is neither a voltage nor that of the electrodes.

    Where the electrodes are in counts or the like, that is a matter for ``input.scale``.
    """
    brain = [channel for channel in channels if channel.type in BRAIN_TYPES]
    named = [channel for channel in brain if names.looks_like_eeg(channel.name)]
    of_electrodes = [channel.unit for channel in named or brain]
    usual = max(of_electrodes, key=of_electrodes.count, default=None)
    return {
        channel.original_name
        for channel in channels
        if channel.unit not in (None, usual) and not units.is_voltage(channel.unit)
    }
