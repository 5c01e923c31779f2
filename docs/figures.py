"""Remake the figures of the manual by running eegprep on simulated data.

``python docs/figures.py [NAME ...]`` turns each recipe docs/figures/NAME.toml, or all of them,
into docs/figures/NAME.png. `Recipe` lists the keys of a recipe. The runs stay in build/figures,
and recipes with the same data, preset and settings share one.
"""

import argparse
import pkgutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from PIL import Image

from eegprep.dataset.outputs import digest
from eegprep.simulate import write_demo_dataset, write_recording

FOLDER = Path(__file__).with_name("figures")
RUNS = Path(__file__).parents[1] / "build" / "figures"


@dataclass(frozen=True)
class Recipe:
    """How to make one figure.

    Attributes
    ----------
    figure
        A pattern that matches one file name among the figures that ``--figures png`` writes.
        If it matches none or several, the names are listed.
    preset
        The value of ``--preset``.
    task
        The task of the demo whose data are used, such as ``oddball``, ``rest`` or ``routine``.
    participants
        How many are simulated.
    settings
        The text of a settings file.
    group
        Whether the group level runs too.
    simulator, arguments
        For data that no demo has: ``module:function``, and its keyword arguments. The function
        takes a seed first, and returns an MNE recording or an object with one in ``raw``.
    width_px
        The greatest width of the picture.
    """

    figure: str
    preset: str
    task: str
    participants: int = 1
    settings: str = ""
    group: bool = False
    simulator: str = ""
    arguments: dict[str, Any] = field(default_factory=dict)
    width_px: int = 1400

    @property
    def run_folder(self) -> Path:
        """The folder of the data and the results, which recipes with the same run share."""
        data = [self.task, self.participants, self.simulator, self.arguments]
        return RUNS / f"{self.task}-{digest([*data, self.preset, self.settings])[:8]}"


def simulate(recipe: Recipe, bids_dir: Path) -> None:
    """Write the recipe's simulated dataset. An interrupted attempt leaves no ``bids_dir``."""
    draft = bids_dir.with_name("draft")
    if recipe.simulator:
        for seed in range(1, recipe.participants + 1):
            made = pkgutil.resolve_name(recipe.simulator)(seed, **recipe.arguments)
            write_recording(getattr(made, "raw", made), draft, f"{seed:02}", recipe.task)
    else:
        write_demo_dataset(draft, recipe.task, recipe.participants)
    draft.rename(bids_dir)


def run_level(recipe: Recipe, level: str, nprocs: int) -> None:
    """Run eegprep at the participant or group level, into ``out`` in the recipe's run folder."""
    folder = recipe.run_folder
    if not (folder / "bids").exists():
        simulate(recipe, folder / "bids")
    (folder / "study.toml").write_text(recipe.settings, encoding="utf-8")
    command = [sys.executable, "-m", "eegprep", "bids", "out", level, "--preset", recipe.preset]
    options = ["--config-file", "study.toml", "--figures", "png", "--skip-bids-validation"]
    subprocess.run([*command, *options, "--nprocs", str(nprocs)], cwd=folder, check=True)


def copy_figure(recipe: Recipe, target: Path) -> None:
    """Save the recipe's figure as ``target``, scaled down and with a palette of 256 colours."""
    written = sorted((recipe.run_folder / "out").glob("*/figures/*.png"))
    matches = [path for path in written if path.match(recipe.figure)]
    if len(matches) != 1:
        names = "\n".join(map(str, matches or written))
        sys.exit(f"{names}\n{target.stem}: {recipe.figure} matches {len(matches)} files, not one.")
    with Image.open(matches[0]) as original:
        picture = Image.new("RGBA", original.size, "white")
        picture.alpha_composite(original.convert("RGBA"))
    picture.thumbnail((recipe.width_px, picture.height), Image.Resampling.LANCZOS)
    # Median cut, the default, gives the colours of thin lines too few entries of the palette.
    picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(target, optimize=True)
    print(f"{target}: {target.stat().st_size / 1000:.0f} kB")


def main() -> None:
    """Make the figures that the command line names, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--nprocs", type=int, default=1, help="cores to use (default: 1)")
    options = parser.parse_args()
    finished = set()
    for name in options.names or sorted(path.stem for path in FOLDER.glob("*.toml")):
        recipe = Recipe(**tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8")))
        for level in ("participant", "group") if recipe.group else ("participant",):
            if (recipe.run_folder, level) not in finished:
                run_level(recipe, level, options.nprocs)
                finished.add((recipe.run_folder, level))
        copy_figure(recipe, FOLDER / f"{name}.png")


if __name__ == "__main__":
    main()
