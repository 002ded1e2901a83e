"""Names for type annotations."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.signedinteger[Any]]
MatrixLike = sp.sparray | sp.spmatrix | ArrayLike
