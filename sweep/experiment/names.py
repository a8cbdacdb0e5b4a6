"""Sharing the cube's names with the user's own."""

from kernels.language.names import free_name

__all__ = ["free_name"]
