"""A channel, and how its type is named here, in BIDS and in MNE."""

from dataclasses import dataclass, field

from eegprep.readers.cutoffs import Cutoffs

SCALP_TYPES = ("eeg", "eog", "ecg", "emg")
INTRACRANIAL_TYPES = ("seeg", "ecog", "dbs")
VOLTAGE_TYPES = (*SCALP_TYPES, *INTRACRANIAL_TYPES)
BRAIN_TYPES = ("eeg", *INTRACRANIAL_TYPES)
BIDS_TYPES = {"stim": "TRIG"} | {k: k.upper() for k in (*VOLTAGE_TYPES, "resp", "misc")}
"""The BIDS name of each of our types."""
_SENSORS = (
    *("GSR", "TEMP", "PPG", "EYEGAZE", "PUPIL", "AUDIO", "PD", "REF", "SYSCLOCK", "ADC", "DAC"),
    *("ACCEL", "ANGACCEL", "GYRO", "JNTANG", "LATENCY", "MAGN", "ORNT", "POS", "VEL", "OTHER"),
)
OUR_TYPES = (
    {bids: ours for ours, bids in BIDS_TYPES.items()}
    | {"VEOG": "eog", "HEOG": "eog"}
    | dict.fromkeys(_SENSORS, "misc")
)
"""The type by which a channel of each BIDS type is processed."""
MNE_SENSORS = {"GSR": "gsr", "TEMP": "temperature", "EYEGAZE": "eyegaze", "PUPIL": "pupil"}
"""MNE's names for those BIDS types that are misc to us."""


@dataclass
class Channel:
    """What is known about a channel besides its samples."""

    name: str
    original_name: str
    type: str
    volts: bool = True
    position: list[float] | None = None
    bad: bool = False
    interpolated: bool = False
    reasons: list[str] = field(default_factory=list)
    scores: dict[str, float] = field(default_factory=dict)
    band: Cutoffs = (None, None)
    """The pass band that its file or table states. Such metadata are often wrong."""
    stated_type: str | None = None
    """Its BIDS type in the source, which may be finer than ``type``: VEOG, or GSR."""
    unit: str | None = None
    """The unit of an auxiliary channel in the source."""
    is_type_confirmed: bool = False
    """Whether the user or the format settled its type, so that its name has no say."""
    derived_from: list[str] = field(default_factory=list)
    """For a channel of input.bipolar, the two whose difference it is."""

    @property
    def bids_type(self) -> str:
        """The type to write: the source's, unless the channel was given another."""
        stated = OUR_TYPES.get(self.stated_type or "")
        beside_scalp = stated in INTRACRANIAL_TYPES and self.type == "misc"
        if self.stated_type and (stated == self.type or beside_scalp):
            return self.stated_type
        return BIDS_TYPES[self.type]

    @property
    def mne_type(self) -> str:
        """The type that it has in an MNE object."""
        return self.type if self.volts else MNE_SENSORS.get(self.bids_type, self.type)

    @property
    def stored_unit(self) -> str | None:
        """The unit in which its samples are written."""
        return self.unit or ("µV" if self.volts else None)
