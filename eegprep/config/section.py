"""The base class of all settings sections, and the types of value that they share."""

import json
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
)

from eegprep.errors import RecordingError
from eegprep.notes import Note


def _word_to_none(value: Any) -> Any:
    """TOML has no null, so ``"none"`` or ``false`` stands for it."""
    off = value is False or (isinstance(value, str) and value.lower() == "none")
    return None if off else value


def _refuse_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed, not true or false")
    return value


def _as_tuple(value: Any) -> Any:
    """Accept one name for a list of them, and event codes written as numbers."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(str(item) if type(item) is int else item for item in items)


def _lower_case(names: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(name.lower() if isinstance(name, str) else name for name in names)


def check_ascending(pair: Any) -> Any:
    """Refuse an interval that does not end after it starts."""
    if pair[0] >= pair[1]:
        raise ValueError(f"[{pair[0]:g}, {pair[1]:g}] must go from the lower to the higher value")
    return pair


NoneWord = BeforeValidator(_word_to_none)
"""Lets a setting be turned off with "none" or false."""
OneOrMore = BeforeValidator(_as_tuple)
"""Lets a single value stand for a list of one."""
AnyCase = BeforeValidator(_lower_case)
"""Lets the words in a list be written in any case."""
Number = Annotated[float, BeforeValidator(_refuse_bool)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, BeforeValidator(_refuse_bool), Field(gt=0)]
TwoOrMore = Annotated[Count, Field(ge=2)]
"""A count of two or more."""
Probability = Annotated[Number, Field(gt=0, lt=1)]
"""A probability that is neither 0 nor 1, such as a level of significance."""
File = Annotated[Path | None, NoneWord]
PositiveOrNone = Annotated[Positive | None, NoneWord]
Names = Annotated[tuple[str, ...], OneOrMore]
Interval = Annotated[tuple[Number, Number], AfterValidator(check_ascending)]
Band = Annotated[tuple[Positive, Positive], AfterValidator(check_ascending)]


class Entry(BaseModel):
    """Settings that cannot be changed and take no unknown key, such as those of one condition."""

    model_config = ConfigDict(
        frozen=True,
        validate_default=True,
        extra="forbid",
        use_attribute_docstrings=True,
        allow_inf_nan=False,
    )


class Section(Entry):
    """A group of settings that knows which of its values the user chose.

    Those are the keys in ``model_fields_set``. A chosen value that a recording cannot support is
    an error; any other is adapted, with a note.
    """

    shown_first: ClassVar[tuple[str, ...]] = ()
    """The keys that a form shows before it is unfolded, if those are not the first few."""

    def adapt(self, keys: str | tuple[str, ...], cause: str, action: str) -> Note:
        """Return the note "<cause>, so <action>." for a default that a recording cannot support.

        Raises RecordingError instead if the user chose the value of one of these keys.
        """
        self._raise_if_chosen((keys,) if isinstance(keys, str) else keys, cause)
        return Note("adapted", f"{cause}, so {action}.")

    def skip(self, cause: str, step: str, *keys: str) -> Note:
        """Return the note "<cause>, so <step> was skipped." for a step that cannot run.

        Raises RecordingError instead if the user asked for the step by one of these keys.
        """
        self._raise_if_chosen(keys, cause)
        return Note("skipped", f"{cause}, so {step} was skipped.")

    def _raise_if_chosen(self, keys: tuple[str, ...], cause: str) -> None:
        for key in keys:
            if key in self.model_fields_set:
                prefix = self.model_config.get("title")
                value = json.dumps(self.model_dump(mode="json")[key], ensure_ascii=False)
                raise RecordingError(
                    f"{cause}, so {prefix}.{key} = {value} cannot be honoured. "
                    "Change that setting, or remove it to let the preset adapt."
                )

    def chosen(self, keys: dict[str, Any]) -> Self:
        """Return a copy in which just the keys of this nested mapping count as the user's."""
        values = {
            name: value.chosen(keys.get(name, {})) if isinstance(value, Section) else value
            for name, value in self
        }
        return self.model_construct(set(keys) & set(values), **values)

    def packed(self) -> dict[str, Any]:
        """Return the ``values`` and those that the user has ``chosen``, both as plain data."""
        chosen = self.model_dump(mode="json", exclude_unset=True)
        return {"values": self.model_dump(mode="json"), "chosen": chosen}

    @classmethod
    def from_packed(cls, packed: dict[str, Any]) -> Self:
        """Restore settings from the result of `packed`. A key that it lacks gets its default."""
        return cls.model_validate(packed["values"]).chosen(packed["chosen"])
