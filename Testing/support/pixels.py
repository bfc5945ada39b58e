"""Finding colours in pictures."""

import numpy as np

RED, GREEN, PURPLE, GREY = (230, 25, 30), (60, 196, 60), (160, 40, 210), (184, 184, 184)


def shade_of(pixels, colour):
    """Which RGB pixels are `colour` (0 to 255), at full or reduced light. White paper is none."""
    pixels, colour = np.asarray(pixels, float), np.asarray(colour, float)
    light = pixels @ colour / (colour @ colour)
    off = np.abs(pixels - light[..., np.newaxis] * colour).max(axis=-1)
    return (off < 5) & (light > 0.43) & (light < 1.03)
