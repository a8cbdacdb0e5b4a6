"""Finding a model: built in, in a TOML or SBML file, or given as a table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kernels import limits
from kernels.errors import Mistake, Place, Problems, suggestion
from kernels.language.build import build_model
from kernels.language.document import Layer, ModelFile
from kernels.language.model import Model
from kernels.reading.dates import UNDATED, Calendar
from kernels.reading.folder import Folder
from kernels.reading.schema import validate
from kernels.reading.text import read_text
from kernels.reading.toml import parse_toml

_BUILT_IN = Path(__file__).parents[1] / "models"


@dataclass(frozen=True)
class ModelSource:
    """A model as plain data, with the tables that it refers to."""

    document: dict[str, Any]
    place: Place
    folder: Folder

    def layer(self, problems: Problems) -> Layer:
        """The checked tables. Raises the `problems` if nothing can be made of them."""
        tables = validate(ModelFile, self.document, self.place, problems)
        if tables is None:
            raise problems.error()
        return Layer(tables, self.place, self.folder)


def built_in_models() -> dict[str, Path]:
    """The file of each, by its name."""
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def locate_model(name: str, folder: Folder) -> Path:
    models = built_in_models()
    if name.strip().casefold() in models:
        return models[name.strip().casefold()]
    path = folder.locate(name)
    if not path.suffix:
        hint = suggestion(name, models)
        raise Mistake(f"`{name}` is not a built-in model, or a .toml or SBML file.{hint}")
    return path


def find_model(given: Any, place: Place, folder: Folder, problems: Problems) -> ModelSource:
    """`given` is a name, a path or a table; `place` is where it was given."""
    with problems.at(place):
        if isinstance(given, dict):
            return ModelSource(given, place, folder)
        if not isinstance(given, str | Path):
            raise Mistake("expected the name of a model, the path of its file, or a table.")
        path = locate_model(str(given), folder)
        text = read_text(path, limits.TEXT_BYTES)
        if text.lstrip().startswith("<"):
            from kernels.language.sbml import translate

            document, place = translate(text, Place(str(path)))
        else:
            document, place = parse_toml(text, str(path), problems)
        if "name" not in map(str.casefold, document):
            document["name"] = path.stem
        return ModelSource(document, place, Folder(path.parent))
    raise problems.error()


def load_model(given: str | Path | dict[str, Any]) -> Model:
    """A built-in model by its name, or one from a TOML or SBML file, or from a dict."""
    return load_with_calendar(given, UNDATED)


def load_with_calendar(given: str | Path | dict[str, Any], calendar: Calendar) -> Model:
    """As `load_model`, with any dates in it turned into times by the calendar."""
    problems = Problems()
    source = find_model(given, Place("model"), Folder(Path()), problems)
    model, _ = build_model([source.layer(problems)], problems, calendar=calendar)
    problems.raise_any()
    return model
