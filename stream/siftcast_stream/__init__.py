"""The siftcast service: files, Kafka, snapshots, monitoring and the command line."""
