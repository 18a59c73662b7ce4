"""Rectangles of pixels."""

from __future__ import annotations

from typing import NamedTuple


class Window(NamedTuple):
    """A rectangle of a raster, by its first row and column and its size."""

    row: int
    col: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.height), slice(self.col, self.col + self.width)

    def grow(self, margin: int, shape: tuple[int, int]) -> Window:
        """This window with `margin` more pixels on each side, cut to a raster of `shape`."""
        row, col = max(self.row - margin, 0), max(self.col - margin, 0)
        bottom = min(self.row + self.height + margin, shape[0])
        right = min(self.col + self.width + margin, shape[1])
        return Window(row, col, max(bottom - row, 0), max(right - col, 0))

    def within(self, outer: Window) -> Window:
        """This window, counted from the corner of `outer`."""
        return Window(self.row - outer.row, self.col - outer.col, self.height, self.width)

    def split(self, height: int, width: int) -> list[Window]:
        """Cover this window, row by row, with windows of at most that size."""
        bottom, right = self.row + self.height, self.col + self.width
        return [
            Window(row, col, min(height, bottom - row), min(width, right - col))
            for row in range(self.row, bottom, height)
            for col in range(self.col, right, width)
        ]

    def strips(self, pixels: int) -> list[Window]:
        """Cover this window with parts of at most so many pixels: whole rows, or pieces of one."""
        return self.split(max(pixels // self.width, 1), max(pixels, 1))


def whole(shape: tuple[int, int]) -> Window:
    """The window that covers a raster of `shape`."""
    return Window(0, 0, shape[0], shape[1])
