"""The closed forms of Kramer & Profumo (2026).

Arguments are in a study's units: solar masses for the star, Jupiter masses for planets, au, km/s
and degrees. They broadcast, and may be scalars, arrays, DataArrays or astropy Quantities. ``x``
stands for ``a_ratio``, and ``v_J`` for ``v_giant``, the giant's circular speed. A result is NaN
where an argument is unphysical, and where its docstring says so.
"""

from ffpdask.theory.galactic import (
    einstein_angle,
    einstein_time,
    ffp_density,
    ffp_dispersion,
    ffp_mass_function,
    proper_motion,
)
from ffpdask.theory.orbits import (
    V_JUPITER,
    crossing_eccentricity,
    ejection_energy,
    escape_speed,
    hill_radius,
    hill_speed,
    kozai_e_max,
    local_speed,
    orbital_energy,
    orbital_speed,
    pericentre_speed,
    resonance_overlap,
    secular_time,
)
from ffpdask.theory.slingshot import (
    circular_envelope,
    crossing_speed,
    deflection_angle,
    effective_encounter_speed,
    encounter_speed,
    linear_envelope,
    max_slingshot_energy,
    pericentre_envelope,
    slingshot_energy,
    strict_bound,
    tail_scaling,
    tangential_speed,
    tisserand,
    tisserand_speed,
)

__all__ = [
    "V_JUPITER",
    "circular_envelope",
    "crossing_eccentricity",
    "crossing_speed",
    "deflection_angle",
    "effective_encounter_speed",
    "einstein_angle",
    "einstein_time",
    "ejection_energy",
    "encounter_speed",
    "escape_speed",
    "ffp_density",
    "ffp_dispersion",
    "ffp_mass_function",
    "hill_radius",
    "hill_speed",
    "kozai_e_max",
    "linear_envelope",
    "local_speed",
    "max_slingshot_energy",
    "orbital_energy",
    "orbital_speed",
    "pericentre_envelope",
    "pericentre_speed",
    "proper_motion",
    "resonance_overlap",
    "secular_time",
    "slingshot_energy",
    "strict_bound",
    "tail_scaling",
    "tangential_speed",
    "tisserand",
    "tisserand_speed",
]
