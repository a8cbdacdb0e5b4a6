"""The methods, by the name of their table in an experiment."""

from sweep.methods.design import Design
from sweep.methods.efast import EfastDesign
from sweep.methods.fit import FitDesign
from sweep.methods.lhs import LhsDesign
from sweep.methods.morris import MorrisDesign
from sweep.methods.shapley import ShapleyDesign
from sweep.methods.sobol import SaltelliDesign

METHODS: dict[str, type[Design]] = {
    "lhs": LhsDesign,
    "sobol": SaltelliDesign,
    "morris": MorrisDesign,
    "efast": EfastDesign,
    "shapley": ShapleyDesign,
    "fit": FitDesign,
}
