"""blockldl as the linear solver of an optimizer. Each module needs its optimizer installed."""
