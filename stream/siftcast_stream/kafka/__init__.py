"""The Kafka side: clients, the worker and the feed."""
