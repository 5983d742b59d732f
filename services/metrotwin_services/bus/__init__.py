"""One small bus interface, with an in-process bus and Kafka behind it."""
