"""A number with its noun. It imports nothing, so the simulator can use it and stay apart from the manager."""


def count_of(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
