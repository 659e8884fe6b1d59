"""Textbook solutions that the tracer is held against. Nothing here uses Sionna or the package's own physics.

Time goes as exp(+j omega t), so a ray of length d in free space has the gain wavelength / (4 pi d) * exp(-jkd).
"""

import numpy as np
from scipy.constants import epsilon_0, speed_of_light
from scipy.special import hankel2, jv, modfresnelm

FREQUENCY = 3.5e9
WAVELENGTH = speed_of_light / FREQUENCY
WAVENUMBER = 2 * np.pi / WAVELENGTH


def permittivity(real, conductivity, frequency_hz=FREQUENCY):
    return real - 1j * conductivity / (2 * np.pi * frequency_hz * epsilon_0)


CONCRETE = permittivity(5.24, 0.0462 * 3.5**0.7822)  # ITU-R P.2040


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def free_space(length_m, frequency_hz=FREQUENCY):
    wavelengths = length_m * frequency_hz / speed_of_light
    return np.exp(-2j * np.pi * wavelengths) / (4 * np.pi * wavelengths)


def vertical(direction):
    """The field of a vertically polarised antenna, along a ray with that unit vector."""
    return unit(np.array([0, 0, 1]) - direction[2] * direction)


def half_space(permittivity, cosine, polarisation):
    """Fresnel's reflection coefficient, at the cosine of incidence. `polarisation` is TE or TM."""
    inside, outside = np.sqrt(permittivity - 1 + cosine**2), cosine * (permittivity if polarisation == "TM" else 1)
    return (outside - inside) / (outside + inside)


def slab(permittivity, thickness_m, cosine, polarisation):
    """Reflection and transmission of a wall in air, from its characteristic matrix. `polarisation` is TE or TM."""
    inside = np.sqrt(permittivity - 1 + cosine**2)
    ratio = (inside if polarisation == "TE" else inside / permittivity) / cosine
    phase = WAVENUMBER * thickness_m * inside
    total = 2 * np.cos(phase) + 1j * np.sin(phase) * (1 / ratio + ratio)
    return 1j * np.sin(phase) * (1 / ratio - ratio) / total, 2 / total


def utd_soft_and_hard(opening, incident, diffracted, distance_m):
    """Kouyoumjian and Pathak's coefficients of a metal wedge, for rays square on to the edge."""
    n, sums = opening / np.pi, []
    for angle in (diffracted - incident, diffracted + incident):
        signs = np.array([1, -1])
        nearest = np.rint((angle + signs * np.pi) / (2 * opening))
        x = WAVENUMBER * distance_m * (1 + np.cos(angle - 2 * opening * nearest))
        transition = 2j * np.sqrt(x) * np.exp(1j * x) * modfresnelm(np.sqrt(x))[0]
        sums.append(np.sum(transition / np.tan((np.pi + signs * angle) / (2 * n))))
    scale = -1 / (n * np.sqrt(8j * np.pi * WAVENUMBER))
    return scale * (sums[0] - sums[1]), scale * (sums[0] + sums[1])


def series_soft_and_hard(opening, incident, diffracted, near_m, far_m):
    """The exact field of a line source beside a metal wedge, as a series of its modes. Free space has H0(kd)."""
    orders = np.arange(int((WAVENUMBER * near_m + 80) * opening / np.pi)) * np.pi / opening
    modes = jv(orders, WAVENUMBER * near_m) * hankel2(orders, WAVENUMBER * far_m) * 4 * np.pi / opening
    hard = modes @ (np.cos(orders * incident) * np.cos(orders * diffracted)) - modes[0] / 2
    return modes @ (np.sin(orders * incident) * np.sin(orders * diffracted)), hard


def _maliuzhinets(z, half_opening):
    """His special function, from its integral, and from its functional equation where that diverges."""
    z = z if z.real >= 0 else -z
    if z.real > 2 * half_opening:
        return _maliuzhinets(z - 4 * half_opening, half_opening) / np.tan(z / 2 - half_opening + np.pi / 4)
    step = 0.01
    t = np.arange(step / 2, 30, step)
    integrand = (np.cosh(z * t) - 1) / (t * np.cosh(np.pi * t / 2) * np.sinh(2 * half_opening * t))
    return np.exp(-0.5 * step * integrand.sum())


def impedance_wedge(opening, incident, diffracted, sine):
    """Maliuzhinets' exact coefficient, off the boundaries, for faces that reflect (sin g - sine) / (sin g + sine).

    `sine` is the square root of the permittivity for a field along the edge, and its inverse for one across it.
    """
    n, half, rest = opening / np.pi, opening / 2, np.pi / 2 - np.arcsin(complex(sine))
    source, receiver = half - incident, half - diffracted

    def faces(angle):
        return np.prod([_maliuzhinets(angle + side * half + sign * rest, half) for side in (1, -1) for sign in (1, -1)])

    def spectrum(angle):
        return np.cos(source / n) / n / (np.sin(angle / n) - np.sin(source / n)) * faces(angle) / faces(source)

    return (spectrum(receiver - np.pi) - spectrum(receiver + np.pi)) / np.sqrt(2j * np.pi * WAVENUMBER)
