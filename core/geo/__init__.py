"""Grids, rasters, training features and safe output."""
