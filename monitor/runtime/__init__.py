"""What a live run, a replay and a cluster share: everything between the engine and their I/O."""
