"""Random synthetic ground with known hydrate, and survey lines to lay over it.

The ground is a square of `SIDE` metres. A ground is a function from east and north in m, each of
shape (place,), to the saturation of its layers, as (place, layer). Nothing here uses Clathra.
"""

from collections.abc import Callable

import numpy as np

SIDE, BOTTOM, SOUNDING_SPACING = 2000.0, 200.0, 50.0
Ground = Callable[[np.ndarray, np.ndarray], np.ndarray]


def layer_depths(count: int) -> np.ndarray:
    """Return the centres of `count` equal layers."""
    return (np.arange(count) + 0.5) * BOTTOM / count


def _rotated(east, north, origin, strike):
    """Return the distances along and across a strike, from an origin."""
    east, north = east - origin[0], north - origin[1]
    return east * np.cos(strike) + north * np.sin(strike), north * np.cos(strike) - east * np.sin(
        strike
    )


def _bodies(shapes: list[Callable], profiles: list[np.ndarray]) -> Ground:
    """Return the ground in which each cell has the saturation of the richest body there."""

    def ground(east, north):
        pairs = zip(shapes, profiles, strict=True)
        return np.max([np.outer(shape(east, north), profile) for shape, profile in pairs], axis=0)

    return ground


def _ellipse(random, radii, stretch, sharpness) -> Callable:
    """Return a body's outline: a Gaussian if `sharpness` is 1, and a plateau if it is larger."""
    centre, strike = random.uniform(0, SIDE, 2), random.uniform(0, np.pi)
    radius, factor = random.uniform(*radii), np.sqrt(random.uniform(*stretch))

    def shape(east, north):
        along, across = _rotated(east, north, centre, strike)
        squared = ((along / factor) ** 2 + (across * factor) ** 2) / (2 * radius**2)
        return np.exp(-(squared**sharpness))

    return shape


def _bump(random, peaks, half_widths) -> np.ndarray:
    """Return a saturation against depth, in ten layers."""
    offset = (layer_depths(10) - random.uniform(50, 150)) / random.uniform(*half_widths)
    return random.uniform(*peaks) * np.exp(-(offset**2) / 2)


def _gaussian_fields(random, count, lengths, stretch, smoothness) -> Ground:
    """Return `count` independent Matérn fields of unit variance, as sums of random waves."""
    waves, length = 400, random.uniform(*lengths)
    strike, factor = random.uniform(0, np.pi), random.uniform(*stretch)
    scale = length * np.sqrt(random.chisquare(2 * smoothness, waves))
    wavenumbers = random.standard_normal((2, waves)) / scale / [[factor], [1]]
    amplitudes = random.standard_normal((2 * waves, count)) / np.sqrt(waves)

    def fields(east, north):
        phase = (np.column_stack(_rotated(east, north, (0, 0), strike)) @ wavenumbers).astype("f4")
        return np.hstack([np.cos(phase), np.sin(phase)]) @ amplitudes

    return fields


def seeps(random) -> Ground:
    """A few rich, slightly oval bodies in barren ground."""
    count = random.integers(3, 8)
    shapes = [_ellipse(random, (60, 170), (1, 1.4), 1) for _ in range(count)]
    return _bodies(shapes, [_bump(random, (0.35, 0.8), (20, 50)) for _ in range(count)])


def patchy(random) -> Ground:
    """Hydrate everywhere, in a log-normal field. Neighbouring layers are alike."""
    fields = _gaussian_fields(random, 10, (60, 200), (1, 2), smoothness=1)
    mixing = np.linalg.cholesky(0.7 ** np.abs(np.subtract.outer(np.arange(10), np.arange(10))))
    medians, spread = random.lognormal(np.log(0.035), 0.6, 10), random.uniform(0.8, 1.3)
    return lambda *place: np.minimum(medians * np.exp(spread * fields(*place) @ mixing.T), 0.9)


def channels(random) -> Ground:
    """Winding sand channels that cross the area in roughly one direction."""
    regional_strike, count = random.uniform(0, np.pi), random.integers(2, 6)

    def channel():
        origin, strike = random.uniform(200, SIDE - 200, 2), random.normal(regional_strike, 0.3)
        half_width, swing = random.uniform(40, 130), random.uniform(50, 250)
        wavelength, phase = random.uniform(700, 2000), random.uniform(0, 2 * np.pi)

        def shape(east, north):
            along, across = _rotated(east, north, origin, strike)
            off_axis = across - swing * np.sin(2 * np.pi * along / wavelength + phase)
            return np.exp(-((off_axis / half_width) ** 4))

        return shape

    profiles = [_bump(random, (0.3, 0.7), (10, 25)) for _ in range(count)]
    return _bodies([channel() for _ in range(count)], profiles)


def thin_beds(random) -> Ground:
    """Rich sand beds 2 m thick in barren mud. Each bed pinches out in places."""
    beds = random.choice(100, random.integers(6, 20), replace=False)
    fields = _gaussian_fields(random, beds.size, (100, 400), (1, 2), smoothness=2)
    peaks = random.uniform(0.5, 0.85, beds.size)

    def ground(east, north):
        saturation = np.zeros((east.size, 100))
        saturation[:, beds] = peaks * (1 + np.tanh(3 * fields(east, north))) / 2
        return saturation

    return ground


def blocks(random) -> Ground:
    """Bodies of many sizes with sharp edges."""
    count = random.integers(4, 15)
    shapes = [_ellipse(random, (40, 220), (1, 3), 6) for _ in range(count)]
    return _bodies(shapes, [_bump(random, (0.2, 0.6), (15, 40)) for _ in range(count)])


def faults(random) -> Ground:
    """Long, narrow bodies in any direction."""
    count = random.integers(3, 9)
    shapes = [_ellipse(random, (80, 160), (5, 12), 1) for _ in range(count)]
    return _bodies(shapes, [_bump(random, (0.3, 0.7), (30, 60)) for _ in range(count)])


def regional(random) -> Ground:
    """One layer whose saturation changes smoothly over the whole area."""
    fields = _gaussian_fields(random, 1, (300, 900), (1, 2), smoothness=1.5)
    profile = _bump(random, (0.2, 0.3), (20, 50))
    return lambda *place: np.clip(1 + 0.5 * fields(*place), 0, 3) * profile


def barren(random) -> Ground:
    """No hydrate at all."""
    return lambda east, north: np.zeros((east.size, 10))


GROUNDS = {
    each.__name__: each
    for each in (seeps, patchy, channels, thin_beds, blocks, faults, regional, barren)
}


def survey_lines(random, ground: Ground) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the east and north of the soundings on four to six parallel lines and a tie line."""
    along = np.arange(SOUNDING_SPACING / 2, SIDE, SOUNDING_SPACING)
    count = random.integers(4, 7)
    across = (np.arange(count) + random.uniform() + random.normal(0, 0.05, count)) * SIDE / count
    lines = [(np.full(along.size, each), along) for each in np.clip(across, 0, SIDE)]
    return [*lines, (along, np.full(along.size, random.uniform(0.1, 0.9) * SIDE))]


def aimed_lines(random, ground: Ground) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return a line in each direction through each of the three richest places, 400 m apart."""
    along = np.arange(SOUNDING_SPACING / 2, SIDE, SOUNDING_SPACING)
    east, north = (each.ravel() for each in np.meshgrid(along, along))
    richness, lines = ground(east, north).sum(axis=1), []
    for _ in range(3):
        best = richness.argmax()
        place = np.array([east[best], north[best]]) + random.normal(0, 20, 2)
        lines += [(np.full(along.size, place[0]), along), (along, np.full(along.size, place[1]))]
        richness[np.hypot(east - east[best], north - north[best]) < 400] = -1
    return lines
