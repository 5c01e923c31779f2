"""The docs against the code."""

import inspect
import re
import runpy
from pathlib import Path

from eegprep import workflows
from eegprep.config.model import Config

ROOT = Path(__file__).parents[1]


def test_the_generated_pages_are_current():
    for name, render in runpy.run_path(str(ROOT / "docs" / "generate.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text() == render(), "run 'make docs'"


def test_the_generated_pages_link_to_headings_that_exist():
    for name in ("settings.md", "commands.md"):
        text = (ROOT / "docs" / name).read_text()
        for page, anchor in re.findall(r"\]\(([\w-]+\.md)?(?:#([\w-]+))?\)", text):
            headings = re.findall(r"(?m)^#+ (.*)", (ROOT / "docs" / (page or name)).read_text())
            anchors = {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}
            assert not anchor or anchor in anchors, (name, page, anchor)


def test_every_setting_that_a_page_names_exists():
    known, named = Config().model_dump(), set()
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        named |= set(re.findall(r"`(\w+(?:\.\w+)+)(?:`| = )", page.read_text()))
    keys = [key.split(".") for key in named if key.split(".")[0] in known]
    keys = [key for key in keys if key[-1] not in ("tsv", "json", "py", "html")]
    assert len(keys) > 100
    for key in keys:
        tree = known
        for part in key:
            assert part in tree, key
            tree = tree[part]


def test_the_graphs_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs" / "graphs.py"))["graphs"]().items():
        source = ROOT / "docs" / "graphs" / f"{name}.dot"
        assert source.read_text() == text, "run 'make docs'"
        drawn = re.findall(r"<title>(\w+)&#45;&gt;(\w+)<", source.with_suffix(".svg").read_text())
        assert drawn and sorted(drawn) == re.findall(r"(\w+) -> (\w+)", text)


def test_every_workflow_factory_documents_its_parameters_and_ports():
    lines = (ROOT / "tests" / "public_api.txt").read_text()
    for name in (name for name in workflows.__all__ if name.startswith("init_")):
        factory = getattr(workflows, name)
        parts = re.split(r"(?m)^(Parameters|Inputs|Outputs)\n-+\n", inspect.getdoc(factory))
        documented = {
            heading: {word for line in re.findall(r"(?m)^\w.*", text) for word in line.split(", ")}
            for heading, text in zip(parts[1::2], parts[2::2], strict=True)
        }
        assert documented["Parameters"] == set(inspect.signature(factory).parameters), name
        for heading, node in (("Inputs", "inputnode"), ("Outputs", "outputnode")):
            ports = set(re.findall(rf"\.{name} {node}\.(\w+)", lines))
            assert ports and ports <= documented[heading], name
