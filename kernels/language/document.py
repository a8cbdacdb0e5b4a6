"""The keys of a model file."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from kernels.errors import Mistake, Place
from kernels.reading.folder import Folder
from kernels.reading.numbers import are_plain_numbers
from kernels.reading.schema import Names, Section

Bracket = Annotated[list[Any], Field(min_length=2, max_length=2)]
Level = Annotated[str, BeforeValidator(lambda x: str(x) if isinstance(x, int) else x)]
_WAYS_TO_VARY = {"uniform", "loguniform", "triangular", "pert", "choice", "spread"}
_WAYS_TO_VARY |= {"normal", "lognormal", "beta", "gamma", "exponential", "dirichlet"}


def _as_lists(value: Any) -> Any:
    """A model given from Python may hold tuples and NumPy arrays."""
    if isinstance(value, tuple | list):
        if are_plain_numbers(value):
            return list(value)
        return [_as_lists(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


Value = Annotated[Any, BeforeValidator(_as_lists)]


class Described(Section):
    """The long form of an entry: `{ value = ..., unit = "...", about = "..." }`."""

    value: Value = None
    file: str | None = None
    unit: str = ""
    about: str = ""
    note: str = ""

    @property
    def needs_value(self) -> bool:
        return True

    @property
    def is_just_a_value(self) -> bool:
        """Whether it is neither solved for nor varied."""
        own = (key for key in type(self).model_fields if key not in Described.model_fields)
        given = self.value is not None or self.file is not None
        return given and all(getattr(self, key) is None for key in own)

    @classmethod
    def hint_for(cls, unknown: str) -> str:
        if unknown in _WAYS_TO_VARY:
            return " Give the range to a name in an experiment's [parameters], and use that here."
        return super().hint_for(unknown)


class ParameterEntry(Described):
    """A parameter, which may be solved for with `where` and `between`."""

    where: str | None = None
    between: Bracket | None = None
    once: bool | None = None

    @model_validator(mode="after")
    def _one_way_to_a_value(self) -> Self:
        if (self.where is None) != (self.between is None):
            raise Mistake("solving needs both `where` and `between`.")
        if self.once and self.where is None:
            raise Mistake("`once` goes with `where` and `between`.")
        if sum(x is not None for x in (self.value, self.file, self.where)) > 1:
            raise Mistake("give only one of `value`, `file` and `where`.")
        return self

    @property
    def needs_value(self) -> bool:
        return self.where is None


class OutputEntry(ParameterEntry):
    """An output, which may be the value of the parameter `solve` at which `where` holds."""

    solve: str | None = None

    @model_validator(mode="after")
    def _says_what_to_solve_for(self) -> Self:
        if (self.solve is None) != (self.where is None):
            raise Mistake("solving needs `solve`, `where` and `between`.")
        if self.once:
            raise Mistake(
                "`once` is for an entry of [parameters]. An output is solved in each run."
            )
        return self


class EventEntry(Section):
    """One of `[[events]]`, as written."""

    at: Value | None = None
    when: str | None = None
    once: bool = False
    armed: Any = None
    every: Any = None
    until: Any = None
    set: dict[str, Any]
    about: str = ""


class BifurcationEntry(Section):
    """`[bifurcation]`, as written."""

    parameter: str
    between: Annotated[Bracket, BeforeValidator(_as_lists)]


class Additions(Section):
    """The tables that an experiment can add to its model."""

    infected: Names = Field(default_factory=list)
    conserved: Names = Field(default_factory=list)
    period: Value = None  # `false` in an experiment takes the model's away
    parameters: Any = Field(default_factory=dict)  # a table, or the name of a file that holds one
    initial: dict[str, Any] = Field(default_factory=dict)
    definitions: dict[str, Any] = Field(default_factory=dict)
    new_infections: dict[str, Any] = Field(default_factory=dict)
    disease_free: dict[str, Any] = Field(default_factory=dict)
    outputs: dict[str, Any] = Field(default_factory=dict)
    events: list[EventEntry] = Field(default_factory=list)
    bifurcation: BifurcationEntry | None = None


class ModelFile(Additions):
    """The top level of a model file."""

    name: str = ""
    about: str = ""
    source: str = ""
    note: str = ""
    time_unit: str = ""
    strata: dict[str, list[Level]] = Field(default_factory=dict)
    equations: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Layer:
    """A model file, or what an experiment lays over it."""

    tables: Additions
    place: Place
    folder: Folder
    parameter_schema: type[ParameterEntry] = ParameterEntry
    parameter_key: str = "parameters"  # where its parameters were written
