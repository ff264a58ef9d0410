"""Compiled inner loops. They allocate nothing, check nothing and release the GIL."""
