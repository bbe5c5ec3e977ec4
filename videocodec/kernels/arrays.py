"""Array types for kernel signatures. A row has one dimension, a grid two and a stack three."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

UInt8Row = Annotated[NDArray[np.uint8], 1]
UInt8Grid = Annotated[NDArray[np.uint8], 2]
UInt8Stack = Annotated[NDArray[np.uint8], 3]
Int8Grid = Annotated[NDArray[np.int8], 2]
Int16Row = Annotated[NDArray[np.int16], 1]
Int16Grid = Annotated[NDArray[np.int16], 2]
Int16Stack = Annotated[NDArray[np.int16], 3]
Int32Row = Annotated[NDArray[np.int32], 1]
Int32Grid = Annotated[NDArray[np.int32], 2]
Int32Stack = Annotated[NDArray[np.int32], 3]
Int64Row = Annotated[NDArray[np.int64], 1]
Int64Grid = Annotated[NDArray[np.int64], 2]
Float32Row = Annotated[NDArray[np.float32], 1]
Float32Grid = Annotated[NDArray[np.float32], 2]
Float32Stack = Annotated[NDArray[np.float32], 3]
Float64Row = Annotated[NDArray[np.float64], 1]
Float64Grid = Annotated[NDArray[np.float64], 2]
Float64Stack = Annotated[NDArray[np.float64], 3]

Floats = NDArray[np.float64]  # of any shape, and so not for a kernel
