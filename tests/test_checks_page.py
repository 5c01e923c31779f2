"""Readers find a warning in docs/checks.md by its words, so the page must quote them truly."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "checks.md").read_text(encoding="utf-8")


def string_literals(path):
    """A module's strings without its docstrings. An f-string gives each of its fixed parts."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (node for node in nodes if isinstance(node, ast.Constant))
    return [c.value for c in constants if isinstance(c.value, str) and c not in docstrings]


def test_every_quoted_phrase_is_in_a_message():
    modules = (ROOT / "eegprep").rglob("*.py")
    messages = "\0".join(text for path in modules for text in string_literals(path))
    phrases = re.findall(r"“([^”]*)”", PAGE)
    assert len(phrases) > 200
    assert [phrase for phrase in phrases if phrase not in messages] == []


def test_the_reports_name_the_page_by_its_title():
    title = PAGE.splitlines()[0].removeprefix("# ")
    template = (ROOT / "templates" / "blocks.html.j2").read_text(encoding="utf-8")
    assert f"“{title}” (docs/checks.md)" in template
