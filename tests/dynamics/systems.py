"""Small systems that between them use each of the fast engine's methods."""

SUN = {"name": "star", "m": "1 Msun"}
TILTED = {"e": "uniform(0.02, 0.1)", "inc": "uniform(1, 5)"}


def planets(count, m, a, spacing):
    return {"name": "p", "count": count, "m": m, "a": a, "spacing": spacing} | TILTED


def dust(count, a="uniform(2, 12)", **more):
    return {"name": "d", "count": count, "m": 0, "a": a} | TILTED | more


GIANT = {"name": "g", "m": "1 Mjup", "a": 5, "e": 0.05, "inc": 2}
BUSY = {
    "the paper's": {"t_max": 2e4},
    "giants": {"body": [SUN, planets(4, "9 Mjup", 1, 1.5)], "t_max": 600, "collisions": True},
    "flyby": {
        "body": [
            SUN,
            planets(2, "1 Mjup", 20, 6),
            {"name": "v", "m": "1 Msun", "q": 30, "v_inf": 3},
        ],
        "t_max": 2e4,
    },
    "particles apart": {"body": [SUN, GIANT, dust(4, "uniform(4, 6)")], "t_max": 1000},
    "planetesimals": {
        "body": [SUN, planets(2, "3 Mjup", 4, 4), dust(32, m="0.1 Mearth", small=True)],
        "t_max": 400,
        "collisions": True,
    },
}
REGULAR = {
    "one planet": [SUN, GIANT],
    "two planets": [SUN, planets(2, "1 Mjup", 5, 9)],
    "four planets": [SUN, planets(4, "30 Mearth", 5, 16)],
    "particles apart": [SUN, GIANT, dust(3, "uniform(12, 20)")],
    "many particles": [SUN, planets(2, "1 Mjup", 5, 9), dust(32, "uniform(30, 40)")],
}
