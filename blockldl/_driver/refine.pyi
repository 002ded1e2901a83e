ACCURATE: float
