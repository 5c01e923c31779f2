"""What users' programs rely on. A line of public_api.txt that a release has had never goes."""

import dataclasses
import inspect
from pathlib import Path

import eegprep
from eegprep import config, errors, report, workflows
from eegprep.analyses.sources import painting
from eegprep.cli import parser
from eegprep.cli.result import RunResult
from eegprep.config.presets import preset_names
from eegprep.config.section import Section
from eegprep.engine.shortcuts import SHORTCUTS

PINNED = Path(__file__).with_name("public_api.txt")
MODULES = (eegprep, config, report, workflows, painting)


def parameters(name, function):
    """A line for each, so that adding an optional one changes no other."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is not each.VAR_KEYWORD:
            where = "keyword" if each.kind is each.KEYWORD_ONLY else place
            default = "" if each.default is each.empty else f"={each.default!r}"
            yield f"{name} {where} {each.name}{default}"


def ports(name, factory):
    given = {
        "config": config.load_config("erp"),
        "step": "filter",
        "function": ports,
        "analysis": "erp",
    }
    wanted = inspect.signature(factory).parameters
    workflow = factory(**{key: value for key, value in given.items() if key in wanted})
    for node in ("inputnode", "outputnode"):
        for port in workflow.get_node(node).inputs.copyable_trait_names():
            yield f"{name} {node}.{port}"


def present():
    for module in MODULES:
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            yield full
            if value is eegprep.CleaningResult:  # Users read it, and never make one.
                names = [*dir(value), *(field.name for field in dataclasses.fields(value))]
                yield from (f"{full}.{each}" for each in names if not each.startswith("_"))
            elif inspect.isfunction(value) or dataclasses.is_dataclass(value):
                yield from parameters(full, value)
            if name.startswith("init_"):
                yield from ports(full, value)
    yield from (f"eegprep.run keyword {name}" for name in SHORTCUTS)
    yield from (f"eegprep.run result.{field.name}" for field in dataclasses.fields(RunResult))
    for name, kind in inspect.getmembers(errors, inspect.isclass):
        if issubclass(kind, errors.EegprepError):
            yield f"eegprep.errors.{name}({kind.__base__.__name__}) exits with {kind.exit_code}"
    for command in (parser.participant_parser(), *(make() for make in parser.COMMANDS.values())):
        yield from (f"$ {command.prog} {flag}" for flag in command._option_string_actions)
    yield from (f"preset {name}" for name in preset_names())
    yield from (f"setting {key}" for key in keys(config.Config()))


def keys(section):
    for name, value in section:
        if isinstance(value, Section):
            yield from (f"{name}.{key}" for key in keys(value))
        else:
            yield name


def test_nothing_is_lost_and_nothing_is_public_by_accident():
    pinned, now = set(PINNED.read_text().splitlines()), set(present())
    assert sorted(pinned - now) == [], "programs that use these would break"
    assert sorted(now - pinned) == [], f"add these to {PINNED.name} if they are to last"


def test_the_docs_list_every_public_name():
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
    for module in MODULES:
        for name in module.__all__:
            stage = name.removeprefix("init_").removesuffix("_wf")
            assert f"{module.__name__}.{name}" in page or f"`{stage}`" in page, name
