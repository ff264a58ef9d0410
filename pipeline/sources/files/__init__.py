"""A user's file as monthly series."""
