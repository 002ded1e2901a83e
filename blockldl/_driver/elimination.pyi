from blockldl._driver.numeric import Numeric
from blockldl._runtime.annotations import Floats

def eliminate(numeric: Numeric, columns: Floats) -> tuple[Floats, Floats]: ...
