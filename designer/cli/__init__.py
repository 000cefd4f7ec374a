"""The `filtersmith` command."""

from . import apply, commands, plot, workbench
from .app import app, main

__all__ = ["app", "apply", "commands", "main", "plot", "workbench"]
