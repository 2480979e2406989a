"""A snapshot is one cut through its partition, however long it takes and whatever arrives meanwhile."""

import pytest
from kafka import TopicPartition

from siftcast_stream.engine import Engine
from siftcast_stream.kafka import saver as saving
from siftcast_stream.kafka.lineage import Lineage
from siftcast_stream.kafka.partition import Partition
from siftcast_stream.kafka.scatter import ScatterWatch
from siftcast_stream.monitoring import Monitor
from siftcast_stream.state.format import encode_state
from siftcast_stream.state.snapshot import Snapshot
from siftcast_stream.state.store import open_store, snapshot_name
from tests.servers import wait_until
from tests.stream.state.fixture import forecasts, settings_for

NAMES = [f"meter{number}" for number in range(6)]


@pytest.fixture
def parts(tmp_path):
    settings = settings_for(tmp_path)
    store, engine = open_store(settings.state), Engine(settings)
    for name in NAMES:
        forecasts(engine, 0, 5, name)
    lineage = Lineage(id="l", fingerprint="f", partitions=1, start=0)
    partition = Partition(TopicPartition("t", 0), None, engine, lineage, 30, 30)
    partition.committed = partition.mark
    snapshot = Snapshot(store, snapshot_name(settings.kafka.group, "t", 0, "l"))
    monitor = Monitor(settings)
    return saving.Saver(settings, store, monitor, ScatterWatch(monitor.problem)), partition, snapshot


def step(partition, name, index):
    forecasts(partition.engine, index, index + 1, name)
    partition.position += 1
    partition.changed.add(name)
    partition.committed = partition.mark


def saved(snapshot):
    manifest = snapshot.manifest()
    return manifest.offset, {name: snapshot.read(part, manifest) for name, part in manifest.series.items()}


def present(partition):
    return partition.position, {name: encode_state(partition.engine.series_state(name)) for name in NAMES}


def test_readings_that_arrive_meanwhile_are_not_in_it(parts, monkeypatch):
    saver, partition, snapshot = parts
    monkeypatch.setattr(saving, "_BACKLOG", 1)
    at_the_cut = present(partition)
    saver.advance([partition])
    assert saver.busy
    for name in NAMES[1:]:
        step(partition, name, 5)
    wait_until(lambda: saver.advance([partition]) or snapshot.manifest(), 60, "the snapshot")
    assert saved(snapshot) == at_the_cut
    saver.close([partition])
    assert saved(snapshot) == present(partition)


def test_only_changed_series_are_written_again(parts, monkeypatch):
    saver, partition, snapshot = parts
    wait_until(lambda: saver.advance([partition]) or partition.saved, 60, "the snapshot")
    step(partition, "meter3", 5)
    copied, series_state = [], partition.engine.series_state
    monkeypatch.setattr(
        partition.engine, "series_state", lambda name: copied.append(name) or series_state(name)
    )
    saver.close([partition])
    assert copied == ["meter3"]
    assert saved(snapshot) == present(partition)


def test_state_that_kafka_has_not_committed_is_never_saved(parts):
    saver, partition, snapshot = parts
    partition.position += 1
    saver.advance([partition])
    saver.close([partition])
    assert snapshot.manifest() is None


def test_a_snapshot_damaged_under_a_running_worker_is_left_for_a_new_lineage(parts):
    saver, partition, snapshot = parts
    snapshot.store.swap(snapshot.name, lambda *_: (b"damaged", set()))
    wait_until(lambda: saver.advance([partition]) or partition.uncommitted, 60, "a new lineage")
    saver.close([])
    assert (partition.lineage.id != "l", snapshot.store.manifest(snapshot.name)) == (True, b"damaged")
