"""Rows of the user's tables that name no recording of the dataset, and so are never used."""

from dataclasses import dataclass
from pathlib import Path

from eegprep.config.model import Config
from eegprep.dataset.catalogue import Catalogue
from eegprep.errors import listed
from eegprep.readers.hfo_lists import read_hfo_list
from eegprep.readers.spans import read_spans


@dataclass(frozen=True)
class Unmatched:
    """The names in a table that match nothing."""

    table: Path
    names: list[str]

    @property
    def text(self) -> str:
        """The warning about them."""
        return (
            f"{self.table.name} has rows for {listed(self.names, 4)}, which matches no recording "
            "of the dataset, so they were not used. Correct or remove them."
        )


def tables_in_use(config: Config) -> list[Path]:
    """The tables with rows for single recordings that these settings read."""
    marks = config.marks.file if "marks" in config.steps else None
    events = config.hfo.reference if config.hfo.enabled else None
    return [path for path in (marks, events) if path is not None and path.is_file()]


def find_unmatched(config: Config, catalogue: Catalogue, name: str = "") -> list[Unmatched]:
    """Compare the marks file and the list of HFOs with the whole dataset.

    Given the ``name`` of a recording, only the rows count that may have been meant for it.
    """
    found = []
    for path in tables_in_use(config):
        if path == config.marks.file:
            rows = [wanted for wanted, _ in read_spans(path)]
        else:
            rows = [mark.wanted for mark in read_hfo_list(path, config.hfo.reference_unit).marks]
        distinct = {_name(wanted): wanted for wanted in rows if wanted}
        names = [
            text
            for text, wanted in distinct.items()
            if (not name or catalogue.may_be_meant(wanted, name)) and not catalogue.may_hold(wanted)
        ]
        if names:
            found.append(Unmatched(path, names))
    return found


def _name(wanted: dict[str, str]) -> str:
    return "_".join(f"{key}-{label}" for key, label in wanted.items())
