"""The methods, by the name of their table in an experiment."""

from sweep.methods.efast import Efast
from sweep.methods.lhs import Lhs
from sweep.methods.morris import Morris
from sweep.methods.sobol import Sobol
from sweep.methods.study import Study

METHODS: dict[str, type[Study]] = {
    "lhs": Lhs,
    "sobol": Sobol,
    "morris": Morris,
    "efast": Efast,
}
