"""Keeping it running, and telling people how it goes: the service, status and alerts."""
