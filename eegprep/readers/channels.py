"""Names, types and states of channels, from the file, channels.tsv and the settings."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from anyascii import anyascii

from eegprep.config.input import InputSettings
from eegprep.dataset.tables import MISSING, Table
from eegprep.errors import RecordingError, listed, suggest
from eegprep.notes import Note
from eegprep.readers import names
from eegprep.readers.auxiliary import find_counters, guess_types, settle_units, take_units
from eegprep.readers.channel import (
    BRAIN_TYPES,
    INTRACRANIAL_TYPES,
    MNE_SENSORS,
    OUR_TYPES,
    SCALP_TYPES,
    VOLTAGE_TYPES,
    Channel,
)
from eegprep.readers.cutoffs import in_header, in_row, narrowed
from eegprep.readers.opened import Opened

__all__ = [
    "BRAIN_TYPES",
    "CONFIRMED",
    "INTRACRANIAL_TYPES",
    "SCALP_TYPES",
    "VOLTAGE_TYPES",
    "Channel",
    "describe_channels",
    "describe_contacts",
    "find_names",
    "match_names",
]

CONFIRMED = "type_confirmed"
"""The column of channels.tsv that says 'true' where a type holds, whatever the name suggests."""
_STATED_TYPES = {"veog": "eog", "heog": "eog", "ekg": "ecg", "trig": "stim"}
_STATED_TYPES |= {kind: kind for kind in (*SCALP_TYPES, "resp", "stim")}
_WITH_CONTACTS = _STATED_TYPES | {kind: kind for kind in INTRACRANIAL_TYPES}


def match_names(wanted: Sequence[str], channels: Sequence[Channel]) -> dict[str, str | None]:
    """The present name of each channel that was given by any of its names, in any case."""
    known = {channel.original_name.casefold(): channel.name for channel in channels}
    known |= {channel.name.casefold(): channel.name for channel in channels}
    known |= {channel.name: channel.name for channel in channels}
    found, scalp = {}, not any(channel.type in INTRACRANIAL_TYPES for channel in channels)
    for name in wanted:
        plain = (names.electrode(name) or "") if scalp else names.bare(name)
        spellings = (name, name.casefold(), plain.casefold())
        found[name] = next((known[key] for key in spellings if key in known), None)
    return found


def find_names(wanted: Sequence[str], channels: Sequence[Channel], setting: str) -> list[str]:
    """The same for the names in a setting, all of which must be there."""
    found = match_names(wanted, channels)
    for name in (name for name, match in found.items() if match is None):
        present = [channel.name for channel in channels]
        raise RecordingError(
            f"{setting} names the channel '{name}', which this recording does not have."
            f"{suggest(name, present)} Its channels are {listed(present, 20)}."
        )
    return [match for name in wanted if (match := found[name])]


def describe_channels(
    opened: Opened, table: Table | None, settings: InputSettings, located: Collection[str]
) -> tuple[list[Channel], str | None, list[Note]]:
    """Settle each channel's name, type and state, and its unit where only the table has it.

    ``located`` are labels that have a position of their own, which marks them as electrodes.
    Also returns the template that the cap follows, where the user or the numbering says so.
    """
    channels, notes = _as_stated(opened, table, settings, _STATED_TYPES)
    stated = [channel.type for channel in channels]
    guess_types(channels)
    find_counters(channels, opened)
    labels = [channel.name for channel in channels if channel.type == "eeg"]
    template = settings.montage
    if template in ("auto", "none"):
        template = names.numbered_template(labels) or ""
    notes += _standardise(channels, template or None, located)
    overrides = _chosen_types(channels, settings)
    changes = []
    for channel, before in zip(channels, stated, strict=True):
        if channel.name in overrides:
            channel.type, channel.stated_type = overrides[channel.name], None
            channel.is_type_confirmed = True
        elif channel.type != before:
            changes.append(f"{channel.name} as {channel.type}")
    settle_units(channels)
    if changes:
        text = f"Typed by their names or units: {listed(changes, 30)}. input.types overrides this."
        notes.append(Note("repair", text))
    return channels, template or None, notes


def describe_contacts(
    opened: Opened, table: Table | None, settings: InputSettings
) -> tuple[list[Channel], list[int], list[Note]]:
    """The same for iEEG, whose names are left alone. Also returns which channels are contacts.

    Those are the intracranial channels, or else the EEG, and whatever ``input.types`` calls EEG.
    """
    channels, notes = _as_stated(opened, table, settings, _WITH_CONTACTS)
    overrides = _chosen_types(channels, settings)
    deep = [c.type for c in channels if c.type in INTRACRANIAL_TYPES]
    contacts, others = [], list[str]()
    for k, channel in enumerate(channels):
        is_contact = channel.type in (INTRACRANIAL_TYPES if deep else ("eeg",))
        if channel.name in overrides:
            is_contact, channel.is_type_confirmed = overrides[channel.name] == "eeg", True
            if not is_contact:
                channel.type, channel.stated_type = overrides[channel.name], None
        elif (
            is_contact
            and not channel.is_type_confirmed
            and (by_name := names.type_by_name(channel.name)) in ("ecg", "emg", "stim")
        ):
            is_contact, others = False, [*others, channel.name]
            channel.type = by_name
        if is_contact:
            contacts.append(k)
            if channel.type not in INTRACRANIAL_TYPES:
                channel.type = deep[0] if deep else "eeg"
    guess_types([c for k, c in enumerate(channels) if k not in contacts])
    settle_units(channels)
    if others:
        text = f"By their names, {listed(others)} are no contacts. input.types overrides this."
        notes.append(Note("repair", text))
    rates = {k: opened.slower.get(channels[k].original_name, math.inf) for k in contacts}
    if slow := [k for k, rate in rates.items() if rate < max(rates.values())]:
        for k in slow:
            channels[k].bad = True
            channels[k].reasons.append(f"recorded at only {rates[k]:g} Hz")
        which = listed(channels[k].name for k in slow)
        notes.append(Note("warning", f"{which} has a lower rate than the rest, and counts as bad."))
    _check_unique(channels)
    return channels, contacts, notes


def _chosen_types(channels: Sequence[Channel], settings: InputSettings) -> dict[str, str]:
    """The types that input.types and input.trigger_channels give, by the channels' names."""
    wanted = {name: kind for name, kind in settings.types.items() if name not in settings.bipolar}
    typed = find_names(list(wanted), channels, "input.types")
    types: dict[str, str] = dict(zip(typed, wanted.values(), strict=True))
    if isinstance(settings.trigger_channels, tuple):
        triggers = find_names(settings.trigger_channels, channels, "input.trigger_channels")
        types |= dict.fromkeys(triggers, "stim")
    return types


def _as_stated(
    opened: Opened, table: Table | None, settings: InputSettings, kinds: dict[str, str]
) -> tuple[list[Channel], list[Note]]:
    """The channels as the file, the table and ``input.rename`` have them."""
    raw = opened.raw
    channels = [
        Channel(name, name, kinds.get(kind, "misc"), name in opened.voltages)
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
    ]
    sensors = {of_mne: bids for bids, of_mne in MNE_SENSORS.items()}
    for channel, kind in zip(channels, raw.get_channel_types(), strict=True):
        channel.stated_type, channel.unit = sensors.get(kind), opened.units.get(channel.name)
        channel.band = (
            in_header(raw.info) if channel.volts and channel.type != "stim" else (None, None)
        )
        channel.is_type_confirmed = channel.name in opened.confirmed_types
        if channel.name in raw.info["bads"]:
            channel.bad, channel.reasons = True, ["bad in the source"]
    notes = _apply_table(channels, table, opened, kinds) if table and table.rows else []
    renamed = find_names(list(settings.rename), channels, "input.rename")
    new_names = dict(zip(renamed, settings.rename.values(), strict=True))
    for channel in channels:
        if rate := opened.slower.get(channel.original_name):
            channel.band = narrowed(channel.band, (None, rate / 2))
        channel.name = new_names.get(channel.name, channel.name)
    return channels, notes


def _standardise(
    channels: list[Channel], template: str | None, located: Collection[str]
) -> list[Note]:
    eeg = [channel for channel in channels if channel.type == "eeg"]
    tidy = names.tidy_names([channel.name for channel in eeg], template)
    on_cap = set(names.template_names(template)) if template else set()
    known = [name in on_cap or names.electrode(name) is not None for name in tidy]
    are_most = sum(known) > len(eeg) / 2
    notes = []
    if are_most or names.is_named_cap(tidy):
        for channel, name, is_known in zip(eeg, tidy, known, strict=True):
            placed = channel.original_name in located and not names.pair(name)
            may_be = not are_most and (names.is_numbered(name) or names.pair(name))
            if not (is_known or placed or may_be or channel.is_type_confirmed):
                channel.type = "misc"
        doubtful = [c.name for c in eeg if c.type == "misc" and not names.is_spare_input(c.name)]
        if len(doubtful) >= sum(known):
            text = (
                f"Most channels have no electrode's name, and count as misc: {listed(doubtful, 6)}."
            )
            notes.append(Note("warning", f"{text} input.types makes them EEG."))

    # Labels that would collapse into one name, such as T3 and T7, all stay as they are.
    counts = Counter(tidy + [channel.name for channel in channels if channel not in eeg])
    changes = []
    for channel, name in zip(eeg, tidy, strict=True):
        if name != channel.name and counts[name] == 1:
            changes.append(f"{channel.name} to {name}")
            channel.name = name
    for channel in channels:
        if not channel.name.isascii():  # FIF files, and so epochs and ICA, hold only ASCII names.
            changes.append(f"{channel.name} to {anyascii(channel.name)}")
        channel.name = re.sub(r"[\x00-\x1f]", " ", anyascii(channel.name)).strip() or "unnamed"
    _check_unique(channels)
    if changes:
        notes.append(Note("repair", f"Channels renamed: {listed(changes, 6)}."))
    return notes


def _check_unique(channels: list[Channel]) -> None:
    if twice := [name for name, n in Counter(c.name for c in channels).items() if n > 1]:
        raise RecordingError(
            f"More than one channel would be called {listed(twice)}. "
            "Give them different names with input.rename."
        )


def _apply_table(
    channels: list[Channel], table: Table, opened: Opened, kinds: dict[str, str]
) -> list[Note]:
    left_out = {label.casefold() for label in opened.left_out}
    table = replace(table, rows=[r for r in table.rows if r["name"].casefold() not in left_out])
    rows, notes = _match_rows(channels, table, scalp=kinds is _STATED_TYPES)
    lower = False
    for channel, row in zip(channels, rows, strict=True):
        kind = row.get("type", MISSING)
        lower |= kind != MISSING and kind != kind.upper()
        # EEG is often a converter's default, so it does not overrule a specific type in the file.
        channel.is_type_confirmed |= kind != MISSING and row.get(CONFIRMED, "").lower() == "true"
        is_meant = kind.lower() != "eeg" or channel.type == "misc" or channel.is_type_confirmed
        if kind != MISSING and is_meant:
            channel.type = kinds.get(kind.lower(), "misc")
            channel.stated_type = kind.upper() if kind.upper() in OUR_TYPES else None
        if "status" in row and row["status"].lower() in ("good", "bad"):
            why = row.get("status_description", MISSING)
            channel.bad = row["status"].lower() == "bad"
            reason = "bad in the source" + ("" if why == MISSING else f" ({why})")
            channel.reasons = [reason] if channel.bad else []
        channel.band = in_row(row, opened.raw.info["sfreq"]) or channel.band
    if lower:
        notes.append(Note("repair", f"{table.path.name} has types in lower case."))
    notes += take_units(channels, [r.get("units", MISSING) for r in rows], opened, table.path.name)
    return table.notes + notes


def _match_rows(
    channels: list[Channel], table: Table, scalp: bool
) -> tuple[list[dict[str, str]], list[Note]]:
    """The row for each channel: by name where the names agree, else by place if that is safe."""
    file = table.path.name
    # MNE tells apart equal labels in a file by adding -0, -1 and so on.
    stems = [re.sub(r"-\d+$", "", channel.name) for channel in channels]
    listed_names = [row["name"] for row in table.rows]
    # T3 is the old name of T7, unless both are there or they are contacts.
    labels = [channel.name for channel in channels]
    distinct = len(set(map(_site, labels))) == len(set(map(_label, labels)))
    key_of = _site if scalp and distinct else _label
    keys = [
        key_of(stem if stems.count(stem) > 1 and channel.name not in listed_names else channel.name)
        for stem, channel in zip(stems, channels, strict=True)
    ]
    row_keys = [key_of(name) for name in listed_names]
    twice = sorted({name for name in listed_names if listed_names.count(name) > 1})
    if keys == row_keys:
        text = f"{file} lists {listed(twice)} more than once; its rows were taken in order."
        return table.rows, [Note("repair", text)] if twice else []

    agreed = [key for key in keys if key in row_keys]
    in_place = all(a == b or a not in row_keys for a, b in zip(keys, row_keys, strict=False))
    if len(keys) == len(row_keys) and in_place:
        changes = []
        for channel, key, name in zip(channels, keys, listed_names, strict=True):
            if key not in row_keys and name not in twice:
                changes.append(f"{channel.name} to {name}")
                channel.name = name
        text = f"{file} differs from the data file in names; its rows were taken in order"
        return table.rows, [Note("warning", f"{text} (renamed: {listed(changes, 6) or 'none'}).")]

    by_key: dict[str, dict[str, str]] = {}
    for key, row in zip(row_keys, table.rows, strict=True):
        if by_key.setdefault(key, row) != row:
            raise RecordingError(
                f"{table.path} has differing rows for channel {row['name']}. Keep one row for "
                "each channel, in the order of the data file."
            )
    if len(agreed) < min(len(keys), len(row_keys)) / 2:
        raise RecordingError(
            f"{table.path} lists {len(row_keys)} channels ({listed(listed_names, 4)}), but the "
            f"data file has {len(keys)} others ({listed([c.name for c in channels], 4)}). "
            "Correct the table, or check that it belongs to this recording."
        )
    unlisted = [c.name for c, key in zip(channels, keys, strict=True) if key not in by_key]
    absent = [row["name"] for key, row in by_key.items() if key not in keys]
    faults = {
        f"lacks {listed(unlisted)}": unlisted,
        f"lists {listed(absent)}, not in the data file": absent,
        f"repeats {listed(twice)}": twice,
    }
    found = [fault for fault, which in faults.items() if which] or ["is in another order"]
    text = f"{file} {' and '.join(found)}; its rows were matched by name."
    return [by_key.get(key, {}) for key in keys], [Note("repair", text)]


def _label(label: str) -> str:
    return names.bare(label).casefold()


def _site(label: str) -> str:
    return (names.electrode(label) or names.bare(label)).casefold()
