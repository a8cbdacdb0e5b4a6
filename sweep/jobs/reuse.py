"""Taking a job's numbers from earlier cubes of its experiment, and computing only the rest.

An earlier cube may have fewer samples, other chunks or an older format. A run depends on itself
alone, so the job's chunks come out as if it had made them all.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from sweep.cube.chunks import read_tile
from sweep.cube.records import JobRecords, job_name
from sweep.cube.stored import StoredCube
from sweep.cube.tiling import Tile, Tiling, shifted
from sweep.cube.variable import Variable
from sweep.errors import RunError
from sweep.jobs.stage import JobOutput, Stage


@dataclass(frozen=True)
class StoredStage:
    """What a cube on disk has of a stage."""

    stage: Stage
    cube: StoredCube
    records: JobRecords
    variables: dict[str, Variable]
    tiling: Tiling

    @classmethod
    def of(cls, stage: Stage, cube: StoredCube, records: JobRecords) -> Self | None:
        """None if it lacks the stage, or has arrays of another meaning under the same names."""
        if stage.name not in cube.attrs["stages"]:
            return None
        variables = {}
        for key, variable in stage.variables.items():
            if counterpart := cube.counterpart(variable, stage.grows_along):
                variables[key] = counterpart
            elif key not in stage.derivable:
                return None
        having = {name: x for x in variables.values() for name in x.dimensions}
        cut = {name: having[name] for name in stage.tiling.sizes if name in having}
        tiling = Tiling(
            {name: len(x.dimensions[name]) for name, x in cut.items()},
            {name: x.chunk_length(name) for name, x in cut.items()},
        )
        is_known = len(cut) == len(stage.tiling.sizes)
        is_known &= len(tiling) == cube.attrs["stages"][stage.name]["jobs"]
        return cls(stage, cube, records, variables, tiling) if is_known else None

    @property
    def has_the_same_files(self) -> bool:
        """Whether its chunks are those that the stage would write."""
        return self.tiling == self.stage.tiling and all(
            (stored := self.variables.get(key))
            and (stored.chunk_shape, stored.has_checksum) == (x.chunk_shape, x.has_checksum)
            for key, x in self.stage.variables.items()
        )

    def read(self, index: int, part: Tile) -> JobOutput | None:
        """A part of the job with this index; None unless that is done and undamaged."""
        if self.cube.attrs["complete"]:  # such a cube may have come without its records
            outcomes = self.cube.attrs["stages"][self.stage.name]["tally"]
        elif record := self.records.read(job_name(self.stage.name, index), self.cube.path):
            outcomes = record.tally
        else:
            return None
        try:
            arrays = {
                key: read_tile(self.cube.path, x, part, verify=True)
                for key, x in self.variables.items()
                if x.belongs_to(part)
            }
        except (RunError, FileNotFoundError):
            return None
        return self.stage.restore(part, arrays, outcomes)


def output_of(stage: Stage, tile: Tile, cube: Path, earlier: Sequence[StoredStage]) -> JobOutput:
    """As `stage.compute`, with whatever the `earlier` have, of which the first is asked first."""
    if not earlier:
        return stage.compute(tile, cube)
    variables, tally = stage.variables_in(tile), Counter[str]()
    arrays = {key: np.empty(x.shape_in(tile), x.dtype) for key, x in variables.items()}
    for part, output in _parts(stage, tile, cube, earlier):
        tally.update(output.tally)
        for key, x in stage.variables_in(part).items():
            place = tuple(shifted(x.span(part, y), x.span(tile, y).start) for y in x.stored)
            arrays[key][place] = output.arrays[key].reshape(x.shape_in(part))
    return JobOutput(arrays, dict(tally))


def _parts(
    stage: Stage, block: Tile, cube: Path, earlier: Sequence[StoredStage]
) -> Iterator[tuple[Tile, JobOutput]]:
    if not earlier:
        yield block, stage.compute(block, cube)
        return
    for index, part in earlier[0].tiling.cut(block):
        if index is not None and (output := earlier[0].read(index, part)):
            yield part, output
        else:
            yield from _parts(stage, part, cube, earlier[1:])
