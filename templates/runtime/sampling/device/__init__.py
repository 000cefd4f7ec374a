"""The array engines on another library's arrays: all at once, with no step that depends on their values."""
