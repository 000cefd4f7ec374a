"""The `filtersmith` command."""

from . import apply, commands, plot
from .app import app, main

__all__ = ["app", "apply", "commands", "main", "plot"]
