"""Live trades through Kafka: `jumpmon forward`, then any number of `worker`s, then one `desk`."""
