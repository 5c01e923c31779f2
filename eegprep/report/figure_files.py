"""Naming the figures of a report, and writing them as files for publication."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from eegprep.dataset.figure_folder import FigureFolder, check_figure_format
from eegprep.dataset.outputs import digest
from eegprep.dataset.tables import write_table
from eegprep.report.blocks import Block, Drawing, Pictorial, without_drawings

_MAX_LABEL_LENGTH = 24
# A label with capitals is not plain, since macOS and Windows ignore the case of file names.
_PLAIN_LABEL = re.compile(rf"[a-z0-9]{{1,{_MAX_LABEL_LENGTH}}}")
_ID_LENGTH = 8


def figure_name(prefix: str, heading: str, plot: str, about: Sequence[str]) -> str:
    """Return the entities that name a figure's file.

    Parameters
    ----------
    prefix
        The name of the recording or the design, or nothing.
    heading
        The heading of the figure's section.
    plot
        The name of the function that drew it.
    about
        What tells it from others of that section and function, such as a condition. Any text is
        safe: unless it is plain, an ``id`` is added that differs wherever the text differs.

    Returns
    -------
    str
        For example, ``sub-01_task-faces_desc-clustersMaps_of-upright``.
    """
    words = _words(f"{heading} {plot}".lower())
    desc = _camel_case([word for word in dict.fromkeys(words) if word not in ("plot", "figure")])
    entities = [prefix, f"desc-{desc}"] if prefix else [f"desc-{desc}"]
    labels = (_camel_case(_words(text))[:_MAX_LABEL_LENGTH] for text in about)
    if subject := "+".join(filter(None, labels)):
        entities.append(f"of-{subject}")
    if not all(map(_PLAIN_LABEL.fullmatch, about)):
        entities.append(f"id-{digest(list(about))[:_ID_LENGTH]}")
    return "_".join(entities)


def _words(text: str) -> list[str]:
    """Return the runs of ASCII letters and digits in a text, with accents taken off."""
    letters = (
        each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each)
    )
    return re.findall(r"[A-Za-z0-9]+", "".join(letters))


def _camel_case(words: Sequence[str]) -> str:
    return "".join([*words[:1], *(word[0].upper() + word[1:] for word in words[1:])])


@dataclass(frozen=True)
class _Rendered:
    """A figure that waits in the scratch folder."""

    name: str
    heading: str
    caption: str
    file: Path


@dataclass
class FigureFiles:
    """Collects the figures of one report while its sections are filled. See `figure_files`."""

    folder: FigureFolder
    figure_format: str | None
    scratch: Path
    rendered: list[_Rendered] = field(default_factory=list)

    def add(self, prefix: str, heading: str, drawing: Drawing) -> None:
        """Render a figure of the section ``heading`` of the recording or design ``prefix``."""
        if self.figure_format is None:
            return
        file = self.scratch / str(len(self.rendered))
        file.write_bytes(drawing.render(self.figure_format))
        name = figure_name(prefix, heading, drawing.plot, drawing.about)
        self.rendered.append(_Rendered(name, heading, drawing.caption, file))

    def take(self, prefix: str, heading: str, block: Block) -> Block:
        """Add the figures of a block, and return it without them, which frees their memory."""
        for drawing in block.drawings if isinstance(block, Pictorial) else ():
            self.add(prefix, heading, drawing)
        return without_drawings(block)

    def branch(self) -> "FigureFiles":
        """Start a collection of its own, which another process can fill, for `join`."""
        scratch = Path(mkdtemp(dir=self.scratch)) if self.figure_format else self.scratch
        return FigureFiles(self.folder, self.figure_format, scratch)

    def join(self, branch: "FigureFiles") -> None:
        """Add the figures of a `branch` after those so far."""
        self.rendered += branch.rendered

    def publish(self, page: str) -> list[Path]:
        """Put the files in place with a table of their captions, and return their paths.

        ``page`` is the HTML of the report. If no files were asked for, those of an earlier run
        stay only for as long as the report is the one that they came from.
        """
        if self.figure_format is None:
            self.folder.withdraw_unless_of(page)
            return []
        names = [f"{name}_figure.{self.figure_format}" for name in self._distinct_names()]
        figures = dict(zip(names, self.rendered, strict=True))
        table = self.scratch / "captions.tsv"
        rows = (
            {"filename": name, "section": figure.heading, "caption": figure.caption}
            for name, figure in figures.items()
        )
        write_table(table, ["filename", "section", "caption"], rows)
        files = {name: figure.file for name, figure in figures.items()}
        return self.folder.publish(files | {table.name: table}, self.figure_format, page)

    def _distinct_names(self) -> Iterator[str]:
        """Yield the names, numbering any repeats that `Picture.of` got no ``about`` to tell."""
        counts = Counter[str]()
        for figure in self.rendered:
            counts[figure.name] += 1
            count = counts[figure.name]
            yield figure.name if count == 1 else f"{figure.name}_repeat-{count}"


@contextmanager
def figure_files(output_dir: Path, report: str, figure_format: str | None) -> Iterator[FigureFiles]:
    """Start collecting the figures of a report, such as ``sub-01`` or ``group``.

    ``figure_format`` is ``svg``, ``pdf`` or ``png``. With None, no figure is rendered.
    """
    check_figure_format(figure_format)
    with TemporaryDirectory(prefix="eegprep-figures-") as scratch:
        yield FigureFiles(FigureFolder(output_dir, report), figure_format, Path(scratch))
