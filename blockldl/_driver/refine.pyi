ACCURATE: float
NOISE: float
