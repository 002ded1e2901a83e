"""The package's logger. At INFO it gives the reason for each choice of route and pivoting."""

import logging

logger = logging.getLogger("blockldl")
