"""Print forecasts as they are published: python examples/read_forecasts.py [BROKERS [TOPIC]]"""

import json
import sys

from kafka import KafkaConsumer

brokers = sys.argv[1] if len(sys.argv) > 1 else "localhost:9092"
topic = sys.argv[2] if len(sys.argv) > 2 else "siftcast.forecasts"

consumer = KafkaConsumer(
    topic,
    bootstrap_servers=brokers.split(","),
    # A worker publishes in transactions. If it dies in one, the records stay in the log, marked as aborted,
    # and its successor publishes them again. kafka-python and the Java client default to read_uncommitted,
    # which would give you both copies.
    isolation_level="read_committed",
    auto_offset_reset="earliest",
)
for record in consumer:
    forecast = json.loads(record.value)
    if forecast["status"] == "ready":
        print(forecast["series"], forecast["time"], forecast["value"], flush=True)
