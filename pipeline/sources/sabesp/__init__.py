"""Sabesp's Portal dos Mananciais."""
