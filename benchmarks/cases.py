"""The systems of many bodies that the benchmarks share. All have collisions on."""

from typing import Any

STAR = {"name": "star", "m": "1 Msun"}
STIRRED = {"e": "rayleigh(0.02)", "inc": "rayleigh(0.6)"}


def _planets(count: int, m: str, a: float, spacing: float) -> dict[str, Any]:
    return {"name": "p", "count": count, "m": m, "a": a, "spacing": spacing, **STIRRED}


def _study(t_max: float, *bodies: dict[str, Any]) -> dict[str, Any]:
    return {"t_max": t_max, "collisions": True, "early_endings": False, "body": list(bodies)}


MANY = {
    "3 Jupiters": _study(1e6, STAR, _planets(3, "1 Mjup", 3, 4)),
    "5 Neptunes": _study(1e7, STAR, _planets(5, "17 Mearth", 10, 5)),
    "7 Neptunes": _study(1e7, STAR, _planets(7, "17 Mearth", 10, 5)),
    "10 Neptunes": _study(1e7, STAR, _planets(10, "17 Mearth", 10, 5)),
    "20 mixed planets": _study(3e5, STAR, _planets(20, "loguniform(1 Mearth, 1 Mjup)", 3, 4)),
    "A giant, 200 test particles": _study(
        3e4,
        STAR,
        {"name": "jupiter", "m": "1 Mjup", "a": 5.2, "e": 0.05},
        {"name": "dust", "count": 200, "m": 0, "a": "uniform(3, 9)", **STIRRED},
    ),
    "2 planets about a binary": _study(
        1e5,
        STAR,
        {"name": "companion", "m": "0.5 Msun", "a": 1, "e": 0.1},
        _planets(2, "1 Mjup", 3.5, 3),
    ),
}


def _settling(t_max: float, seeds: int, planets: dict[str, Any]) -> tuple[dict[str, Any], int]:
    return {"t_max": t_max, "collisions": True, "body": [STAR, planets]}, seeds


_TWO = {"name": "p", "count": 2, "m": "1 Mjup", "a": 5, "e": "uniform(0, 0.01)"}
SETTLING = {
    "2 Jupiters, period ratio 1.3-2": _settling(
        2e6, 100, _TWO | {"inc": "uniform(0, 3)", "period_ratio": "uniform(1.3, 2)"}
    ),
    "3 giants that scatter": _settling(3e7, 48, _planets(3, "loguniform(1 Mjup, 4 Mjup)", 10, 3)),
    "4 giants, 7-10 Hill radii apart": _settling(
        2e7, 32, _planets(4, "2 Mjup", 5, 0) | {"spacing": "uniform(7, 10)"}
    ),
}


def _drawn(t_max: float, seeds: int, m: str, e: str, inc: str, *axes: str) -> tuple[Any, int]:
    planets = [
        {"name": name, "m": m, "a": a, "e": e, "inc": inc}
        for name, a in zip("bcd", ("1", *axes), strict=False)
    ]
    return {"t_max": t_max, "collisions": True, "body": [STAR, *planets]}, seeds


# Each planet draws its own mass and eccentricity. The axes straddle the boundary of stability.
_GIANT, _LIGHT = "loguniform(0.1 Mjup, 20 Mjup)", "loguniform(3 Mearth, 100 Mearth)"
SETTLING_AT_RANDOM = {
    "2 giants": _drawn(5e5, 500, _GIANT, "uniform(0, 0.25)", "rayleigh(3)", "uniform(1.6, 3.6)"),
    "2 eccentric giants": _drawn(
        3e5, 300, _GIANT, "uniform(0, 0.6)", "rayleigh(10)", "loguniform(2.5, 9)"
    ),
    "2 light planets": _drawn(
        1e6, 70, _LIGHT, "uniform(0, 0.15)", "rayleigh(2)", "uniform(1.3, 2.2)"
    ),
    "3 giants": _drawn(
        3e5, 120, _GIANT, "uniform(0, 0.15)", "rayleigh(3)", "uniform(2.4, 3.6)", "uniform(7, 12)"
    ),
}
