from blockldl._internal import Options

options_by_number: dict[int, Options]

def live_handles() -> int: ...
