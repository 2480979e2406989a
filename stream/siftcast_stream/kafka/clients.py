"""Kafka clients with this project's defaults, TLS and SASL, and errors that fit on one line."""

import logging
import re
import ssl
from collections.abc import Callable, Iterable
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaError, TopicAlreadyExistsError

from siftcast.errors import SettingsError, SiftcastError
from siftcast_stream.kafka.decoding import repair_decoding
from siftcast_stream.settings.duration import seconds
from siftcast_stream.settings.kafka import KafkaSettings

_TOPIC_READY_MS = 60_000


class BrokerError(SiftcastError):
    """The cluster cannot be reached, or refuses a request."""


def open_consumer(settings: KafkaSettings, **options: Any) -> KafkaConsumer:
    """Connect a consumer of committed records that commits nothing and never jumps by itself."""
    defaults = {
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "isolation_level": "read_committed",
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    repair_decoding()
    return _connect(KafkaConsumer, settings, defaults | options)


def open_producer(settings: KafkaSettings, **options: Any) -> KafkaProducer:
    """Connect an idempotent producer that compresses."""
    defaults = {
        "enable_idempotence": True,
        "compression_type": None if settings.compression == "none" else settings.compression,
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    return _connect(KafkaProducer, settings, defaults | options)


def open_admin(settings: KafkaSettings, **options: Any) -> KafkaAdminClient:
    """Connect an admin client."""
    return _connect(KafkaAdminClient, settings, options)


def create_topics(settings: KafkaSettings, topics: Iterable[str]) -> list[str]:
    """Create those of `topics` that are missing, and return their names."""
    with open_admin(settings) as admin:
        try:
            missing = sorted(set(topics) - set(admin.list_topics()))
            created = [topic for topic in missing if _create(admin, topic, settings.partitions)]
            admin.wait_for_topics(missing, timeout_ms=_TOPIC_READY_MS)
        except KafkaError as error:
            raise BrokerError(f"cannot find or create the topics: {describe(error)}") from None
    return created


def describe(error: BaseException) -> str:
    """Put an error of the client on one short line."""
    return " ".join((str(error) or type(error).__name__).split())[:300]


def _create(admin: KafkaAdminClient, topic: str, partitions: int) -> bool:
    try:
        admin.create_topics({topic: {"num_partitions": partitions}})
    except TopicAlreadyExistsError:  # another worker was quicker
        return False
    return True


class _LastFailure(logging.Handler):
    """Keeps why a connection failed: kafka-python 3.0 only logs that, and then raises a bare timeout."""

    cause: str | None = None
    hung_up = False

    def emit(self, record: logging.LogRecord) -> None:
        # Most attempts just run out of time, or lose a refusal that arrives together with the broker's close.
        for argument in record.args or ():
            if not isinstance(argument, Exception) or re.search("timeout|timed out", repr(argument), re.I):
                continue
            if "socket disconnected" in str(argument):
                self.hung_up = True
            else:
                self.cause = describe(argument)

    def explain(self) -> str:
        hung_up = "the broker hung up, as it does if authentication fails, or it expects TLS or SASL"
        return self.cause or (hung_up if self.hung_up else "no answer")


def _connect(client: Callable[..., Any], settings: KafkaSettings, options: dict[str, Any]) -> Any:
    common = {
        "bootstrap_servers": [broker.strip() for broker in settings.brokers.split(",")],
        "client_id": "siftcast",
        "bootstrap_timeout_ms": round(1000 * seconds(settings.connect_timeout)),
        "reconnect_backoff_max_ms": 2000,
        **_security(settings),
    }
    log, failure = logging.getLogger("kafka.net.manager"), _LastFailure(logging.WARNING)
    log.addHandler(failure)
    try:
        return client(**(common | options))
    except KafkaError as error:
        cause = failure.explain() if "Unable to bootstrap" in str(error) else describe(error)
        raise BrokerError(f"cannot connect to Kafka at {settings.brokers}: {cause}") from None
    finally:
        log.removeHandler(failure)


def _security(settings: KafkaSettings) -> dict[str, Any]:
    tls = bool(settings.tls or settings.ca_file or settings.cert_file)
    return {
        "security_protocol": ("SASL_" if settings.sasl else "") + ("SSL" if tls else "PLAINTEXT"),
        "ssl_context": _tls_context(settings) if tls else None,
        "sasl_mechanism": settings.sasl,
        "sasl_plain_username": settings.username,
        "sasl_plain_password": settings.read_password(),
    }


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise SettingsError(f"kafka.ca_file: cannot use {settings.ca_file}: {error.strerror}") from None
    if settings.cert_file:
        try:
            # Without a password, OpenSSL would prompt for one and hang a service.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise SettingsError(
                f"kafka.cert_file: cannot use {settings.cert_file} with its key: {error.strerror}"
            ) from None
    return context
