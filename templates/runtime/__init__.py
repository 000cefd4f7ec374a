"""What a generated package runs on. It needs only NumPy, and cffi for the C back end."""
