"""What every family shares: checked arguments, edges and threads. It imports nothing else of the runtime."""
