"""Errors meant for the user. Each message names the cause and the fix."""


class SpectralSpatialError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(SpectralSpatialError):
    """A raster, a layer or a setting cannot be used."""


class OutputError(SpectralSpatialError):
    """A result cannot be written."""


class RegistrationError(InputError):
    """Two rasters have no trustworthy match."""


class MissingPackageError(SpectralSpatialError):
    """An optional package is needed and is not installed."""


class CancelledError(SpectralSpatialError):
    """The user stopped the run."""
