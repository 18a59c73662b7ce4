"""The classes of a map: their codes, names and colours."""

from __future__ import annotations

from dataclasses import dataclass

Colour = tuple[int, int, int]


@dataclass(frozen=True)
class Legend:
    """Classes in label order: label `i` is written to the raster as `codes[i]`."""

    codes: tuple[int, ...]
    names: tuple[str, ...]
    colours: tuple[Colour, ...]

    def __len__(self) -> int:
        return len(self.codes)
