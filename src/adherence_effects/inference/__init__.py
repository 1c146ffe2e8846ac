"""Intervals, tests and sensitivity analyses built on a Fit."""
