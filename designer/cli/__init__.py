"""The `filtersmith` command."""

from . import commands
from .app import app, main

__all__ = ["app", "commands", "main"]
