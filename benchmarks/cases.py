"""The systems of many bodies that the benchmarks share. All have collisions on."""

from typing import Any

STAR = {"name": "star", "m": "1 Msun"}
STIRRED = {"e": "rayleigh(0.02)", "inc": "rayleigh(0.6)"}


def _planets(count: int, m: str, a: float, spacing: float) -> dict[str, Any]:
    return {"name": "p", "count": count, "m": m, "a": a, "spacing": spacing, **STIRRED}


def _study(t_max: float, *bodies: dict[str, Any]) -> dict[str, Any]:
    return {"t_max": t_max, "collisions": True, "early_endings": False, "body": list(bodies)}


_NEPTUNE = "17 Mearth"
_DISC = {"name": "d", "a": "uniform(4, 50)", **STIRRED}
_AS_PLANETS = [{"name": f"p{i}", "m": _NEPTUNE, "a": 3 * 1.18**i, **STIRRED} for i in range(2, 7)]
# Each with its number of seeds
MANY: dict[str, tuple[dict[str, Any], int]] = {
    "7 Neptunes": (_study(2e5, STAR, _planets(7, _NEPTUNE, 3, 5)), 16),
    "The same, with [[planet]]": (
        {
            **{key: value for key, value in _study(2e5).items() if key != "body"},
            "system": {
                "m_giant": _NEPTUNE,
                "m_planet": _NEPTUNE,
                "a_giant": 3.54,
                "a_ratio": 0.847,
            },
            "planet": _AS_PLANETS,
        },
        16,
    ),
    "3 Jupiters": (_study(2e5, STAR, _planets(3, "1 Mjup", 3, 4)), 32),
    "2 Jupiters, far apart": (_study(5e5, STAR, _planets(2, "1 Mjup", 3, 8)), 16),
    "5 planets of 5 Mjup": (_study(2e5, STAR, _planets(5, "5 Mjup", 3, 5)), 16),
    "4 planets of 10 Mjup that scatter": (_study(1e5, STAR, _planets(4, "10 Mjup", 3, 3)), 32),
    "20 mixed planets": (_study(3e4, STAR, _planets(20, "loguniform(1 Mearth, 1 Mjup)", 3, 4)), 8),
    "An M dwarf's 7 planets": (
        _study(
            1e5,
            STAR | {"m": "0.2 Msun"},
            _planets(6, "10 Mearth", 1, 8),
            {"name": "g", "m": "1 Mjup", "a": 12},
        ),
        16,
    ),
    "6 Neptunes and a companion star": (
        _study(
            2e5,
            STAR,
            _planets(6, _NEPTUNE, 3, 6),
            {"name": "b", "m": "0.5 Msun", "a": 1000, "e": 0.5, "inc": 30},
        ),
        16,
    ),
    "6 Neptunes and a passing star": (
        _study(
            1e5,
            STAR,
            _planets(6, _NEPTUNE, 3, 8),
            {"name": "v", "m": "0.5 Msun", "q": 200, "v_inf": 1, "inc": "isotropic"},
        ),
        16,
    ),
    "2 planets about a binary": (
        _study(
            5e4,
            STAR,
            {"name": "companion", "m": "0.5 Msun", "a": 1, "e": 0.1},
            _planets(2, "1 Mjup", 3.5, 3),
        ),
        16,
    ),
    "3 Jupiters with 2 moons": (
        _study(
            5e3,
            STAR,
            _planets(3, "1 Mjup", 5, 7),
            {
                "name": "m",
                "count": 2,
                "around": "p1",
                "m": "0.03 Mearth",
                "a": 0.02,
                "period_ratio": 2.7,
            },
        ),
        16,
    ),
    "3 Jupiters and 300 test particles": (
        _study(1e4, STAR, _planets(3, "1 Mjup", 5, 9), _DISC | {"count": 300, "m": 0}),
        4,
    ),
    "3 Jupiters and 1,000 planetesimals": (
        _study(
            3e3,
            STAR,
            _planets(3, "1 Mjup", 5, 9),
            _DISC | {"count": 1000, "m": "0.03 Mearth", "small": True},
        ),
        4,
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
