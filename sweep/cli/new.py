"""`sweep new`: an experiment to start from, which runs as it is."""

import json
import re
from argparse import Namespace
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from kernels.algebra.graph import TRIGONOMETRY, leaves, walk
from kernels.language.catalogue import built_in_models, load_with_calendar
from kernels.language.model import Model
from kernels.language.parameters import Parameter
from kernels.language.sbml import COMPARTMENT
from kernels.reading.dates import Calendar, date_in
from sweep.cli.terminal import show_file
from sweep.experiment import variables

_MOST_VARIED = 30
_ENDS = {"day": 365, "days": 365, "week": 104, "weeks": 104, "month": 120, "months": 120}

_TOP = """\
# Check it with `sweep check FILE`, and run it with `sweep FILE`. Paths are relative to this file.
title = {title}
model = {model}
seed = 1
record = {record}  # states or outputs to keep and analyse
"""
_TIME = """
[time]{start}
end = {end}{unit}
every = {every}  # or: at = [1, 10, 50]
"""
_PARAMETERS = """
# Replace these ranges with what you know. A parameter can be
#   fixed    x = 0.3
#   tied     x = "0.5 * y"
#   varied   x = { uniform = [0.1, 0.5] }            or loguniform
#            x = { triangular = [0.1, 0.3, 0.6] }    or pert: min, mode, max
#            x = { gamma = { mean = 2, sd = 1 } }    or normal, lognormal, beta
#            x = { lognormal = { ci95 = [1, 4] } }   the same four, from a 95% interval
#            x = { spread = 0.25 }                   within 25% of the model's value
[parameters]
"""
_METHODS = """
# [grid]  # every sample is run at every point
# {key} = {{ from = {low:g}, to = {value:g}, count = 5 }}

# [scenarios]  # a name on its own right side is the sampled value
# today = {{}}
# halved = {{ {key} = {half} }}

[lhs]  # uncertainty bands and PRCC
samples = 1000

[sobol]  # Sobol indices, at (parameters + 2) runs a sample
samples = 1024
"""


def command(options: Namespace) -> None:
    """Print an experiment that varies the model's numbers by 25%."""
    (model, start), name = _model_and_start(options.model), options.model.strip().casefold()
    outputs = [x.name for x in variables.declared_outputs(model) if x.name != "growth_rate"]
    if not model.derives_r0:  # then its outputs may be mere totals, as they often are in SBML
        outputs += model.names("state")
    text = _TOP.format(
        title=_string(f"Which parameters matter in: {model.name}"),
        model=_string(name if name in built_in_models() else Path(options.model).as_posix()),
        record=f"[{', '.join(map(_string, outputs))}]",
    )
    if variables.needs_time(model):
        end = _ENDS.get(model.time_unit.casefold(), 50)
        dated = f"\nstart = {start.date()}  # the model's first date: correct it" if start else ""
        every = 5 if end == 365 else 1
        text += _TIME.format(start=dated, end=end, unit=_comment(model.time_unit), every=every)
    varied = _worth_varying(model)
    listed = model.parameters.listed.values()
    text += _PARAMETERS + "".join(_line(x, x.label in varied) for x in listed)
    if varied:
        label, value = varied[0], model.parameters[varied[0]].value.value
        text += _METHODS.format(
            key=_key(label), low=value / 2, value=value, half=_string(f"0.5 * {label}")
        )
    show_file(text)


@dataclass(frozen=True)
class _NotingCalendar(Calendar):
    """Notes the dates that a model holds, in its files too."""

    seen: list[datetime] = field(default_factory=list, compare=False)

    def time(self, when: datetime) -> float:
        self.seen.append(when)
        return super().time(when)


def _model_and_start(given: str) -> tuple[Model, datetime | None]:
    """With its earliest date, if it has any."""
    calendar = _NotingCalendar(datetime(2000, 1, 1))
    return load_with_calendar(given, calendar), min(calendar.seen, default=None)


def _worth_varying(model: Model) -> list[str]:
    """Numbers other than 0, but not a date, a compartment's size, or a `pi` within a sine."""
    angles = [x for x in walk(model.system.nodes) if x.op in TRIGONOMETRY]
    constant = {"pi"} & {x.value for x in leaves(angles, "parameter")}
    listed = model.parameters.listed
    constant |= {x for x, p in listed.items() if p.about == COMPARTMENT}
    constant |= model.parameters.matrices.keys()
    constant |= {x for x, p in listed.items() if date_in(p.entry.value)}
    numbers = (x for x, p in listed.items() if p.value.op == "number" and p.value.value)
    return [label for label in numbers if label not in constant][:_MOST_VARIED]


def _line(parameter: Parameter, varied: bool) -> str:
    value = parameter.value
    shown = "a matrix" if value.op == "table" else str(parameter.entry.value or "solved")
    shown = (
        f"{value.value:g}" if value.op == "number" and not date_in(parameter.entry.value) else shown
    )
    about = ": ".join(filter(None, [f"{shown} {parameter.unit}".strip(), parameter.about]))
    return (
        f"{'' if varied else '# '}{_key(parameter.label)} = {{ spread = 0.25 }}{_comment(about)}\n"
    )


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(label: str) -> str:
    return label if re.fullmatch(r"[A-Za-z0-9_]+", label) else _string(label)


def _comment(text: str) -> str:
    printable = "".join(x if x.isprintable() else " " for x in text)
    return f"  # {printable}" if text else ""
