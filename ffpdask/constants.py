"""Constants in the working units: au, Julian years and solar masses.

They follow from the IAU's exact and nominal values (2012 B2, 2015 B3). They are written out so
that a stored run never depends on another package's choice of constants; a test holds them to
astropy's.
"""

AU_KM = 149_597_870.7
YEAR_S = 365.25 * 86_400.0
_GM_SUN_KM = 1.3271244e11

G = _GM_SUN_KM * YEAR_S**2 / AU_KM**3
KM_S = AU_KM / YEAR_S
"""One au per year, in km/s."""

M_JUPITER = 1.2668653e8 / _GM_SUN_KM
M_EARTH = 3.986004e5 / _GM_SUN_KM
R_SUN = 695_700.0 / AU_KM
R_JUPITER = 71_492.0 / AU_KM
R_EARTH = 6_378.1 / AU_KM
