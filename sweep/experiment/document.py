"""The keys of an experiment file."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model, field_validator

from kernels.errors import Mistake
from kernels.language.document import Additions, Level, ModelFile
from kernels.reading.schema import Names, Section, Whole, listed
from sweep.experiment.data_entry import DataEntry
from sweep.experiment.decision import DecisionOptions
from sweep.experiment.times import DatedTime
from sweep.methods.registry import METHODS


def _written_as(pattern: str, expected: str) -> BeforeValidator:
    def check(value: Any) -> str:
        if not re.fullmatch(pattern, str(value).strip(), re.IGNORECASE):
            raise Mistake(f"expected {expected}, not `{str(value)[:60]}`.")
        return str(value).strip()

    return BeforeValidator(check)


def _names_or_flag(value: Any) -> bool | list[str]:
    if isinstance(value, bool):
        return value
    names = listed(value)
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise Mistake('expected a list of parameters, such as ["beta", "gamma"], or false.')
    return names


# These go into batch scripts, so they are held to what they are meant to be.
Size = Annotated[str, _written_as(r"\d+(\.\d+)? ?[kMGT](i?B)?", 'a size such as "4GB"')]
Duration = Annotated[str, _written_as(r"(\d+-)?\d+:\d\d:\d\d", 'a time such as "01:30:00"')]
Word = Annotated[str, _written_as(r"[\w.,@:+-]+", "a name without spaces or quotes")]
Count = Annotated[Whole, Field(ge=1)]
BatchSystem = Annotated[
    Literal["slurm", "pbs", "sge", "lsf"],
    BeforeValidator(lambda name: str(name).strip().casefold()),
]


class Cluster(Section):
    """Workers to start through dask-jobqueue. `cores` and `memory` are for each job."""

    kind: BatchSystem = "slurm"
    jobs: Count = 1
    cores: Count = 1
    memory: Size = "4GB"
    walltime: Duration = "01:00:00"
    queue: Word | None = None
    account: Word | None = None
    interface: Word | None = None
    job_script_prologue: Names = Field(default_factory=list)
    job_extra_directives: Names = Field(default_factory=list)
    worker_extra_args: Names = Field(default_factory=list)
    scheduler_options: dict[str, Any] = Field(default_factory=dict)

    @property
    def bytes(self) -> int:
        from dask.utils import parse_bytes

        return int(parse_bytes(self.memory))

    @property
    def seconds(self) -> int:
        days, _, clock = self.walltime.rpartition("-")
        hours, minutes, seconds = map(int, clock.split(":"))
        return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds


class ExperimentFile(Additions):
    """The top level of the file. `SCHEMA` adds a table for each method."""

    title: str = ""
    model: Any
    seed: Annotated[Whole, Field(ge=0)] = 0
    record: Annotated[Names, Field(min_length=1)] | None = None
    elasticities: Annotated[Any, BeforeValidator(_names_or_flag)] = True
    time: DatedTime | None = None
    grid: dict[str, Any] = Field(default_factory=dict)
    scenarios: dict[str, dict[str, Any]] = Field(default_factory=dict)  # or a file's name
    reference: Level | None = None
    data: dict[str, DataEntry] = Field(default_factory=dict)
    decision: DecisionOptions | None = None
    cluster: Cluster | None = None

    @field_validator("scenarios", mode="wrap")
    @classmethod
    def _or_a_file(cls, written: Any, as_tables: Callable[[Any], Any]) -> Any:
        """Not a union of types, whose errors would lose the key that they concern."""
        return written if isinstance(written, str) else as_tables(written)

    @classmethod
    def hint_for(cls, unknown: str) -> str:
        if unknown in ModelFile.key_names():
            return " It belongs in the model's file, or under [model]."
        return " PRCC comes with [lhs]." if unknown == "prcc" else super().hint_for(unknown)

    @property
    def methods(self) -> dict[str, Section]:
        return {name: options for name in METHODS if (options := getattr(self, name)) is not None}


_METHOD_TABLES: dict[str, Any] = {name: (x.Options | None, None) for name, x in METHODS.items()}
SCHEMA = create_model("Experiment", __base__=ExperimentFile, **_METHOD_TABLES)
