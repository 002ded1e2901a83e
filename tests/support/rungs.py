"""A Strategy of the driver, as Python passes it."""

from blockldl._driver.strategy import LEVELS, REUSE, ROUTES


def rung(route, level, strict=False, reuse="afresh"):
    return {"route": ROUTES[route], "strict": strict, "level": LEVELS[level], "reuse": REUSE[reuse]}
