"""The classes of a map: their codes, names and colours."""

from __future__ import annotations

import colorsys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

Colour = tuple[int, int, int]

MOST_CLASSES = 500

_GOLDEN_ANGLE = 0.381966
_SHADES = ((0.75, 0.85), (0.85, 0.55), (0.4, 0.98))  # saturation and value


@dataclass(frozen=True)
class Legend:
    """Classes in label order: label `i` is written to the raster as `codes[i]`."""

    codes: tuple[int, ...]
    names: tuple[str, ...]
    colours: tuple[Colour, ...]

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, labels: Sequence[int]) -> Legend:
        return Legend(
            tuple(self.codes[label] for label in labels),
            tuple(self.names[label] for label in labels),
            tuple(self.colours[label] for label in labels),
        )


def distinct_colours(given: Sequence[Colour | None]) -> tuple[Colour, ...]:
    """The colours given, and in place of each None one that no other class has."""
    taken = set(given)
    spare = (colour for colour in _palette() if colour not in taken)
    return tuple(colour or next(spare) for colour in given)


def _palette() -> Iterator[Colour]:
    """Hues a golden angle apart. The shade changes every five, when hues begin to look alike."""
    for index in count():
        saturation, value = _SHADES[index // 5 % len(_SHADES)]
        red, green, blue = colorsys.hsv_to_rgb((0.3 + index * _GOLDEN_ANGLE) % 1, saturation, value)
        yield round(255 * red), round(255 * green), round(255 * blue)
