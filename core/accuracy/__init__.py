"""Folds, metrics and the report."""
