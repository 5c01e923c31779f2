"""Whether derivatives still stand for the raw dataset as it is now. Nothing is ever deleted."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegprep.dataset.catalogue import Catalogue
from eegprep.dataset.fingerprints import Comparer, Fingerprint
from eegprep.dataset.names import datatype, entities
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.provenance import (
    Provenance,
    file_spans_of,
    input_files,
    is_tracking_file,
    outdated_note,
    same_spans,
)
from eegprep.readers.spans import Spans, read_spans

PART = "standing"
# After a dataset is copied every file looks new, and reading them all again would take hours.
_BUDGET_BYTES = 2**31


@dataclass(frozen=True)
class Standing:
    """How a recording's derivatives relate to the present dataset."""

    left_out: str = ""
    """Why its results count nowhere."""
    notes: tuple[Note, ...] = ()
    outdated: bool = False
    """Whether its input has changed."""
    unchecked: bool = False
    """Whether its raw data are not at hand, as when a dataset is only partly fetched."""


class Audit:
    """Compares derivatives with a raw dataset, quickly enough for thousands of recordings."""

    def __init__(self, root: Path) -> None:
        self.catalogue = Catalogue(root)
        self._comparer = Comparer(_BUDGET_BYTES)
        self._marks: dict[Path, Spans] = {}

    def standings(self, recordings: Sequence[Outputs]) -> dict[str, Standing]:
        """The standing of each recording that has cleaned data or has failed, by its name."""
        found: dict[str, Standing] = {}
        holders: dict[str, str] = {}
        for outputs in sorted(recordings, key=_cleaned_at_ns, reverse=True):
            parts = outputs.parts()
            if "skipped" in parts or parts.isdisjoint({"preproc", "failure"}):
                continue
            try:
                found[outputs.name] = self._standing(outputs, holders)
            except (RecordingError, OSError) as error:
                text = f"It could not be compared with its input: {error}"
                found[outputs.name] = Standing(notes=(Note("warning", text),))
        return dict(sorted(found.items()))

    def record(self, recordings: Sequence[Outputs]) -> dict[str, Standing]:
        """Leave the standings where a participant's report finds them, and return them.

        Without any raw data, what was last found stays.
        """
        if not self.catalogue.has_data:
            return {}
        standings = self.standings(recordings)
        for outputs in recordings:
            standing = standings.get(outputs.name, Standing())
            if standing.notes:
                outputs.publish(PART, [], standing.notes, LeftOut=standing.left_out)
            else:
                outputs.withdraw([PART])
        return standings

    def unprocessed_runs(self, recordings: Sequence[Outputs]) -> list[str]:
        """The data files without derivatives that are further runs of these recordings."""
        tasks = {_without_run(outputs.name) for outputs in recordings}
        runs = []
        for participant in sorted({entities(outputs.name)["sub"] for outputs in recordings}):
            taken = set[str]()
            for outputs in Outputs.of_participant(recordings[0].root, participant):
                with suppress(RecordingError):  # The roster lists an unreadable one as failed.
                    taken |= {Path(uri).stem for uri in outputs.sources()}
            files = (file for file in self.catalogue.files(participant) if file.stem not in taken)
            runs += [file.name for file in files if _without_run(file.name) in tasks]
        return runs

    def files_compared(self, recordings: Sequence[Outputs]) -> list[Path]:
        """The files on which the standings of these recordings depend."""
        paths: set[Path] = set()
        for participant in {entities(outputs.name)["sub"] for outputs in recordings}:
            for file in self.catalogue.files(participant):
                paths.update(input_files([file], self.catalogue.listing).values())
        for outputs in recordings:
            sidecar = outputs.path(f"{outputs.continuous}.json")
            known = Provenance.read(outputs, read_stamped(sidecar)) if sidecar.exists() else None
            if known and known.marks_file:
                paths.add(Path(known.marks_file))
        return sorted(paths)

    def _standing(self, outputs: Outputs, holders: dict[str, str]) -> Standing:
        """``holders`` names the recording that stands for each source, and gains this one's."""
        uris = outputs.sources()
        sources = [self.catalogue.root / uri.removeprefix("bids:raw:") for uri in uris]
        participant = entities(outputs.name)["sub"]
        # A recording that was converted to another format is changed, and not gone.
        present = {file.with_suffix(""): file for file in self.catalogue.files(participant)}
        gone = [file.name for file in sources if file.with_suffix("") not in present]
        if gone and self.catalogue.has_data and not self.catalogue.is_unfetched(participant):
            return _left_out(outputs, f"The dataset no longer has {listed(gone, 4)}")
        sidecar = outputs.path(f"{outputs.continuous}.json")
        if "preproc" not in outputs.parts() or not sidecar.exists():
            return Standing()
        if others := sorted({holders[uri] for uri in uris if uri in holders}):
            return _left_out(outputs, f"Its data were processed again as {listed(others, 4)}")
        holders |= dict.fromkeys(uris, outputs.name)
        if gone:
            text = "Its raw data are not at hand, so it was not checked for changes of its input."
            return Standing(notes=(Note("skipped", text),), unchecked=True)
        changed = self._changed(outputs, [present[file.with_suffix("")] for file in sources])
        return Standing(notes=(outdated_note(changed),), outdated=True) if changed else Standing()

    def _changed(self, outputs: Outputs, sources: list[Path]) -> list[str]:
        cleaned = read_stamped(outputs.path(f"{outputs.continuous}.json"))
        known = Provenance.read(outputs, cleaned)
        present = input_files(sources, self.catalogue.listing)
        changed = known.changed(present, self._comparer, _cleaned_at_ns(outputs))
        if "position" not in outputs.parts():
            changed = [name for name in changed if not is_tracking_file(name)]
        marks_file = Path(known.marks_file) if known.marks_file else None
        if (
            marks_file
            and marks_file.is_file()
            and self._has_other_marks(marks_file, known, cleaned)
        ):
            changed.append(marks_file.name)
        return changed

    def _has_other_marks(self, path: Path, known: Provenance, cleaned: dict[str, Any]) -> bool:
        """Whether a marks file has changed in the rows of this recording."""
        if known.file_spans is None:
            return self._comparer.differs(path, Fingerprint(sha256=known.marks_sha256))
        if path not in self._marks:
            self._marks[path] = read_spans(path)
        return not same_spans(file_spans_of(self._marks[path], cleaned), known.file_spans)


def _without_run(name: str) -> tuple[str, ...]:
    """What the runs of one task share, from the name of a recording or of its data file."""
    shared = (f"{key}-{label}" for key, label in entities(name).items() if key != "run")
    return datatype(name), *shared


def _left_out(outputs: Outputs, cause: str) -> Standing:
    text = (
        f"{cause}, so the results of {outputs.name} are left out of the report and the group "
        "level. Its files were not deleted. To end this warning, delete its folder "
        f"{outputs.log_folder.relative_to(outputs.root)} in the derivatives."
    )
    return Standing(f"{cause}.", (Note("warning", text),))


def _cleaned_at_ns(outputs: Outputs) -> int:
    samples = outputs.path(f"{outputs.continuous}.eeg")
    return samples.stat().st_mtime_ns if samples.exists() else 0
