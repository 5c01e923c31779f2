"""``--figures`` writes every figure of the reports as a file."""

import ast
import html
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image
from support import STEM, command, derivative, digests, tsv, validator_errors

import eegprep
from eegprep.cli.main import main
from eegprep.dataset.outputs import Outputs
from eegprep.errors import SettingsError
from eegprep.figures.style import styled, to_file
from eegprep.report.additions import add_to_report, added_blocks
from eegprep.report.blocks import Picture
from eegprep.report.figure_files import figure_files, figure_name
from eegprep.report.page import write_report
from eegprep.simulate import simulate_recording, write_recording
from eegprep.workflows import init_group_wf, init_report_wf

ODD = "../$a$ <b>&"
SETTINGS = [
    *("--preset", "erp", "--set", 'steps=["ica", "epochs"]', "--set", "ica.n_components=4"),
    *("--set", "spectra.enabled=false", "--skip-bids-validation"),
]


def svg_texts(file):
    texts = ElementTree.fromstring(Path(file).read_bytes()).iter("{http://www.w3.org/2000/svg}text")
    return " | ".join("".join(text.itertext()) for text in texts)


def check_against_page(page, folder, drawn_inline):
    """Each picture of the page has its file. Returns the files' names."""
    pattern = r'alt="Figure: see the caption"></div><figcaption>(.*?)</figcaption>'
    captions = [html.unescape(text) for text in re.findall(pattern, page.read_text())]
    table = tsv(folder / "captions.tsv")
    assert sorted(table.caption[table.section != drawn_inline]) == sorted(captions)
    assert drawn_inline in set(table.section)
    assert sorted(path.name for path in folder.iterdir()) == sorted(
        [*table.filename, "captions.tsv"]
    )
    return sorted(table.filename)


@styled
def plot_line(title="a", n_dots=2):
    figure = Figure((2, 1))
    axes = figure.add_subplot(title=title)
    axes.scatter(np.arange(n_dots), np.arange(n_dots))
    return figure


def publish(out, figure_format, subjects, page="page"):
    with figure_files(out, "sub-01", figure_format) as figures:
        for about in subjects:
            figures.take("sub-01", "Lines", Picture.of(plot_line(), "text", about))
        figures.publish(page)
    return sorted(path.name for path in out.glob("sub-01/figures/*"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A finished run, to which the flag was then added."""
    folder = tmp_path_factory.mktemp("figures")
    bids, out = folder / "bids", folder / "out"
    raw = simulate_recording(1, montage="clinical", duration_s=30, sfreq=128, artifacts=()).raw
    raw.set_annotations(mne.Annotations(1 + 1.2 * np.arange(20), 0.0, ["go", ODD] * 10))
    write_recording(raw, bids, "01", "odd")
    assert main([str(bids), str(out), "participant", *SETTINGS]) == 0
    assert not (out / "sub-01" / "figures").exists()
    before = {path: path.stat().st_mtime_ns for path in out.glob("sub-01/eeg/*")}
    before[out / "sub-01.html"] = (out / "sub-01.html").stat().st_mtime_ns
    done = command(bids, out, "participant", *SETTINGS, "--figures", "svg")
    assert done.returncode == 0, done.stderr
    return bids, out, before


def test_the_flag_adds_each_figure_of_the_report_and_redoes_nothing(study):
    _, out, before = study
    assert {path: path.stat().st_mtime_ns for path in before} == before
    folder = out / "sub-01" / "figures"
    names = check_against_page(out / "sub-01.html", folder, drawn_inline="Components")
    kinds = [
        *("averagesButterflies", "averagesChannels", "averagesComparison", "averagesImages"),
        *("averagesMaps", "badChannelsSensors", "beforeAndAfterSpectra", "beforeAndAfterTraces"),
        "components_of-000to011",
    ]
    assert {f"{STEM}_desc-{kind}_figure.svg" for kind in kinds} <= set(names)
    texts = {name.split("desc-")[1].split("_")[0]: svg_texts(folder / name) for name in names}
    assert ODD in texts["averagesChannels"] and "Time (ms)" in texts["averagesChannels"]
    for row in tsv(derivative(out, "desc-ica_components.tsv")).itertuples():
        assert f"{row.variance:.1%} of the variance" in texts["components"]
    assert validator_errors(out) == []


def test_two_cores_write_the_same_page_and_figures(study, tmp_path):
    found = []
    for threads in (1, 2):
        out = shutil.copytree(study[1], tmp_path / str(threads))
        files = write_report(out, "01", "svg", threads=threads)
        found.append([(file.name, file.read_bytes()) for file in files])
    assert found[0] == found[1]


def test_submitting_asks_only_for_figures_that_are_missing(study, capsys):
    bids, out, _ = study

    def submit(figure_format):
        arguments = [*SETTINGS, "--dry-run", "--figures", figure_format]
        assert main(["submit", str(bids), str(out), *arguments]) == 0
        return capsys.readouterr().out

    same, other = submit("svg"), submit("pdf")
    assert "1 finished, 0 to do" in same and same.count("--figures svg") == 1
    assert "0 finished, 1 to do" in other and other.count("--figures pdf") == 2
    assert other.count("--reports-only") == 1


def test_the_group_workflow_writes_figures_and_brings_one_back(study, tmp_path):
    out = shutil.copytree(study[1], tmp_path / "out", ignore=shutil.ignore_patterns("work"))
    workflow = init_group_wf(figures="pdf")
    workflow.base_dir = str(tmp_path / "work")
    workflow.inputs.inputnode.trait_set(bids_dir=str(study[0]), output_dir=str(out))
    workflow.run()
    folder = out / "group" / "figures"
    names = check_against_page(out / "group.html", folder, drawn_inline="Quality")
    assert "task-odd_desc-grandAveragesChannels_figure.pdf" in names
    before = digests(folder)
    (folder / names[0]).unlink()
    workflow.run()
    assert digests(folder) == before


def test_an_added_figure_is_written_too(study, tmp_path):
    out = shutil.copytree(study[1], tmp_path / "out", ignore=shutil.ignore_patterns("work"))
    header = derivative(out, "desc-preproc_eeg.vhdr")
    stored = add_to_report(header, "mine", "Mine", figure=plot_line("My title"))

    def rendered():
        ((_, picture),) = added_blocks(Outputs.of(header))
        return picture.drawings[0].render("svg")

    assert b">My title</text>" in rendered()
    as_released = json.loads(stored.read_text())
    del as_released["FigureFiles"]
    stored.write_text(json.dumps(as_released))
    assert b"<image" in rendered()


def test_files_follow_the_report_and_others_are_left_alone(tmp_path):
    stem = "sub-01_desc-linesLine_of-"
    (tmp_path / ".bidsignore").write_text("mine\n")
    publish(tmp_path, "svg", ["a", "b"])
    assert {"mine", "figures"} < set((tmp_path / ".bidsignore").read_text().split())
    (tmp_path / "sub-01" / "figures" / (mine := f"{stem}mine_figure.svg")).write_text("mine")
    assert publish(tmp_path, "svg", ["b"]) == ["captions.tsv", f"{stem}b_figure.svg", mine]
    as_pdf = ["captions.tsv", f"{stem}b_figure.pdf", mine]
    assert publish(tmp_path, "pdf", ["b"]) == as_pdf
    assert publish(tmp_path, None, ["b"]) == as_pdf
    assert publish(tmp_path, None, ["b"], page="new results") == [mine]


def test_figures_with_one_name_do_not_replace_each_other(tmp_path):
    assert publish(tmp_path, "png", ["", ""])[1:] == [
        "sub-01_desc-linesLine_figure.png",
        "sub-01_desc-linesLine_repeat-2_figure.png",
    ]


def test_the_formats_are_fit_for_print(tmp_path):
    figure = plot_line("$x^2$ \x01<&>")
    with pytest.warns(UserWarning, match="Glyph 1"):
        for figure_format in ("svg", "pdf", "png"):
            (tmp_path / figure_format).write_bytes(to_file(figure, figure_format))
    assert "$x^2$ \ufffd<&>" in svg_texts(tmp_path / "svg")
    pdf = (tmp_path / "pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/ToUnicode" in pdf and b"/Type3" not in pdf
    with Image.open(tmp_path / "png") as png:
        assert png.size == (600, 300) and png.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    dense = to_file(plot_line(n_dots=6000), "svg")
    assert b"<image" in dense and b">a</text>" in dense and len(dense) < 100_000


_SUBJECTS = st.lists(st.text(min_size=1) | st.text("aA/ +é", min_size=1, max_size=3), max_size=3)


@given(st.lists(_SUBJECTS.map(tuple), unique=True, max_size=4))
def test_names_are_safe_and_distinct_even_without_case(subjects):
    names = [figure_name("sub-01", "Time-frequency", "plot_maps", about) for about in subjects]
    assert len({name.lower() for name in names}) == len(subjects)
    for name in names:
        pattern = r"sub-01_desc-timeFrequencyMaps(_of-[A-Za-z0-9+]{1,74})?(_id-[0-9a-f]{8})?"
        assert re.fullmatch(pattern, name)


def test_names_stay_as_documented():
    assert figure_name("", "Test", "", ["effort"]) == "desc-test_of-effort"
    name = figure_name("sub-01", "Decoding", "plot_maps", ["csp", "go/left"])
    assert name == "sub-01_desc-decodingMaps_of-csp+goLeft_id-9fc626c2"


def _calls(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


def test_every_section_gives_its_figures_files_with_names_of_their_own():
    """Also those that no test draws: a repeated plot needs ``about``, or it would be numbered."""
    faults, n_pictures = [], 0
    for path in Path(eegprep.__file__).parent.rglob("*.py"):
        if "Picture" not in (text := path.read_text()) or path.name == "additions.py":
            continue
        nodes = list(ast.walk(tree := ast.parse(text)))
        repeated = [c for node in nodes if isinstance(node, ast.For) for c in _calls(node)]
        for loop in (node for node in nodes if isinstance(node, ast.For)):
            repeated = [call for call in repeated if call is not loop.iter]
        called = {ast.unparse(call.func) for call in repeated}
        helpers = [n for n in nodes if isinstance(n, ast.FunctionDef) and n.name in called]
        repeated += [call for helper in helpers for call in _calls(helper)]
        plots = []
        for call in _calls(tree):
            name = ast.unparse(call.func)
            n_pictures += name == "Picture.of"
            if name == "Picture":
                faults.append(f"{path}:{call.lineno} has no file. Use Picture.of.")
            elif name == "Picture.of" and len(call.args) + len(call.keywords) < 3:
                plot = ast.unparse(call.args[0]).partition("(")[0]
                if call in repeated or (plot != "figure" and plot in plots):
                    faults.append(f"{path}:{call.lineno} needs about=.")
                plots.append(plot)
    assert n_pictures > 60 and faults == []


def test_another_format_is_refused_before_any_work(tmp_path):
    with pytest.raises(SettingsError, match="Use svg, pdf or png"):
        eegprep.run(tmp_path / "bids", tmp_path / "out", figures="eps", quiet=True)
    with pytest.raises(SettingsError, match="Use svg, pdf or png"):
        init_report_wf(figures="eps")
    assert not (tmp_path / "out").exists()
