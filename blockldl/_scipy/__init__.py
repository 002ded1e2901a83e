"""In SciPy's place: its functions, for the matrices that are symmetric in some form."""
