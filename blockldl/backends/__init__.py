"""blockldl inside an optimizer, JAX or PyTorch. Each module needs its host installed."""
