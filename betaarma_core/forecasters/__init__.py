"""Forecasters that need no model to be named: `auto`, and the baselines."""
