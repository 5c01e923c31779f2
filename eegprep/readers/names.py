"""What a channel's label says about its electrode and its type."""

import re
from collections.abc import Sequence
from functools import cache

import mne

STANDARD_TEMPLATE = "colin27_1005"
OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_REFERENCE_ENDING = re.compile(r"[-_ :](ref\d?|le|re|ar|avg?|avr|car|cle|a1a2|a12|g2|org)$", re.I)
_LEAST_CAP, _LEAST_SITES = 8, 4
_HOUSEKEEPING = (
    r"COUNTER|INTERPOLATED|BATTERY|TIME[ _]?STAMP|GYRO|IMPEDANCE|QUALITY|^(PACK(ET|AGE)|SAMPLE)S?\b"
    r"|^SAMPLE_|(?<![A-Z])([CE]Q|HSI|SYNC|TIME|INDEX)(?![A-Z])"
)
_TYPE_WORDS = {
    "eog": r"EOG|CANTH|(?<![A-Z])(LOC|ROC|EYE|PG[12]|[HV]EO[A-Z]?)(?![A-Z])"
    r"|^([ILS]O[12Z]?|[LRU][HV]E|[HV]E[LRUD]?|E[12](?=[-:][AM][12]$))([-:_ ].*)?$",
    "ecg": r"E[CK]G",
    "emg": r"EMG|CHIN|SUBMENT",
    "resp": r"RESP(?!ONSE)|AIRFLOW|NASAL|THORA|ABDO|CHEST|BREATH"
    r"|(?<![A-Z])(FLOW|THOR|ABD)(?![A-Z])",
    "stim": r"^(STATUS|STI ?\d*|STIM|MARKERS?( ?\d| CHANNEL)?|EVENTS?)$|TRIG",
    "misc": rf"S[AP]O2|OXIM|PLETH|PULSE|PHOTIC|MARKER|{_HOUSEKEEPING}|^\$|^(DC|BIP|ERG) ?\d+$"
    r"|(?<![A-Z])(EXG|PPG|GSR|EDA|TEMP|AUX|ACC[A-Z]*)(?![A-Z])",
}


@cache
def template_names(template: str) -> tuple[str, ...]:
    """The electrodes of one of MNE's templates."""
    with mne.use_log_level("error"):
        return tuple(mne.channels.make_standard_montage(template).ch_names)


@cache
def _standard() -> dict[str, str]:
    return {name.lower(): OLD_NAMES.get(name, name) for name in template_names(STANDARD_TEMPLATE)}


def bare(label: str) -> str:
    """A label without the recorder's prefix, reference ending and padding."""
    name = re.sub(r"^(EEG|POL)[ _:-]+", "", label.strip(), flags=re.I).strip(" .")
    return _REFERENCE_ENDING.sub("", name).strip(" .") or label.strip()


def electrode(label: str) -> str | None:
    """The 10-05 name that a label means, if any."""
    return _standard().get(bare(label).lower())


def pair(label: str) -> tuple[str, str] | None:
    """The two electrodes of a bipolar label such as ``EEG Fpz-Cz``."""
    parts = [electrode(part) for part in re.split("[-:]", bare(label))]
    if len(parts) == 2 and parts[0] and parts[1]:
        return parts[0], parts[1]
    return None


def type_by_name(label: str) -> str | None:
    """The type that a word in the label gives away."""
    text = bare(label).upper()
    return next((kind for kind, words in _TYPE_WORDS.items() if re.search(words, text)), None)


def is_scalp_site(label: str) -> bool:
    """Whether a label is a 10-05 name that no numbering of channels would give, as it does C3."""
    name = electrode(label)
    return name is not None and not re.fullmatch(r"[A-Z]\d+", name)


def is_named_cap(labels: Sequence[str]) -> bool:
    """Whether labels are those of a 10-05 cap, perhaps among very many spare inputs."""
    known = sum(electrode(label) is not None for label in labels)
    is_unmistakable = known >= _LEAST_CAP and sum(map(is_scalp_site, labels)) >= _LEAST_SITES
    return known > len(labels) / 2 or is_unmistakable


def is_spare_input(label: str) -> bool:
    """Whether a label is one that clinical recorders give to an input without a set use."""
    return bool(re.match(r"POL |X\d+$", label.strip(), re.I))


def is_numbered(label: str) -> bool:
    """Whether a label is just the number of an electrode, such as ``65`` or ``E65``."""
    return bool(re.fullmatch(r"(E|EEG|CH|CHAN|CHANNEL)?[ _]?\d+", bare(label), re.I))


def looks_like_eeg(label: str) -> bool:
    """Whether a label alone says that this is EEG."""
    named = electrode(label) or pair(label) or label.upper().startswith("EEG")
    return bool(named) and type_by_name(label) is None


def numbered_template(labels: Sequence[str]) -> str | None:
    """The template for a BioSemi or EGI cap whose channels are numbered, not named."""
    names = {bare(label).upper() for label in labels}
    counts = [sum(f"{bank}{k}" in names for k in range(1, 33)) for bank in "ABCDEFGH"]
    for banks in (8, 5, 4, 2, 1):
        if min(counts[:banks]) >= 24 and max(counts[banks:], default=0) <= 8:
            return f"biosemi{32 * banks}"
    if counts[0] == 16 and "A17" not in names and not any(counts[1:]):
        return "biosemi16"
    numbers = [int(name[1:]) for name in names if re.fullmatch(r"E\d{1,3}", name)]
    for size, name in ((32, "32"), (64, "65_1.0"), (128, "129"), (256, "257")):
        if len(numbers) >= 0.75 * size and size - 4 <= max(numbers) <= size + 1:
            return f"GSN-HydroCel-{name}"
    return None


def tidy_names(labels: Sequence[str], template: str | None) -> list[str]:
    """Standard names for EEG labels, given the template that the cap follows, if known."""
    if template is not None:
        known = template_names(template)
        names = {name.lower(): OLD_NAMES.get(name, name) for name in known}
        if template in ("biosemi16", "biosemi32", "biosemi64"):
            # These caps are 10-20 layouts, and the templates list them in the order of the cable.
            names |= {f"{'ab'[k // 32]}{k % 32 + 1}": name for k, name in enumerate(known)}
        if template.startswith("GSN") and "Cz" in known:
            names |= dict.fromkeys((f"e{len(known)}", "vref", "vertex reference"), "Cz")
        return [names.get(bare(label).lower()) or electrode(label) or label for label in labels]

    pairs = [pair(label) for label in labels]
    seconds = [both[1] for both in pairs if both]
    # Pairs that all end in one electrode are a referential montage with its reference spelt out.
    referential = len(seconds) >= 3 and len(set(seconds)) == 1
    return [
        (both[0] if referential else "-".join(both)) if both else electrode(label) or label
        for label, both in zip(labels, pairs, strict=True)
    ]
