"""The base of every group of settings."""

from typing import Self

from pydantic import BaseModel, ConfigDict


class Options(BaseModel):
    """A validated, unchangeable group of settings. Each field's description is its help text."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def within(cls, settings: BaseModel) -> Self:
        """This group's part of a command's settings, keeping track of which the user gave."""
        given = settings.model_fields_set & cls.model_fields.keys()
        return cls(**{name: getattr(settings, name) for name in given})


class Positional:
    """Marks a setting, through `Annotated`, as a positional argument of its command."""
