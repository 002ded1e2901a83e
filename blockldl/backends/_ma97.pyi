from blockldl._driver.setup import Setup

setups: dict[int, Setup]

def live_handles() -> int: ...
