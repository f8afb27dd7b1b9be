"""Tidy numbers for sizes and defaults."""


def clamped(value: int, least: int, most: int) -> int:
    return min(max(value, least), most)


def to_digits(value: float, significant: int) -> float:
    return float(f"{value:.{significant}g}")
