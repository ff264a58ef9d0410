"""What the rest of the library shares: array types, errors, argument checks and random streams.

Nothing here knows of a model. Start at `validation.py`, through which every user's series passes.
"""
