"""The C back end: building, caching and loading a library, and carrying a kernel to another process."""
