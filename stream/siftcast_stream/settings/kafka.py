"""The brokers, the topics and the consumer group."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from siftcast.section import Section
from siftcast_stream.settings.credentials import read_secret
from siftcast_stream.settings.duration import Wait


def _check_topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("a topic's name has up to 249 letters, digits, dots, hyphens and underscores")
    return name


Topic = Annotated[str, AfterValidator(_check_topic)]


class KafkaSettings(Section):
    brokers: str = "localhost:9092"
    """Where to reach the cluster: `HOST:PORT`, or several with commas."""
    group: str = Field("siftcast", min_length=1, max_length=200)
    """The consumer group. Workers of one group share the input's partitions."""
    input_topic: Topic = "siftcast.readings"
    """Where readings come from."""
    forecast_topic: Topic = "siftcast.forecasts"
    """Where forecasts go."""
    event_topic: Topic = "siftcast.drift"
    """Where drift, anomaly, stuck and reset events go."""
    reject_topic: Topic = "siftcast.rejected"
    """Where input that reaches no model goes, with the reason."""
    partitions: int = Field(4, ge=1, le=10_000)
    """Partitions of each topic that has to be created."""
    start: Literal["earliest", "latest"] = "earliest"
    """Where a new group begins to read."""
    compression: Literal["zstd", "lz4", "snappy", "gzip", "none"] = "zstd"
    """The codec of what is published."""
    connect_timeout: Wait = "10s"
    """How long to look for a broker before giving up."""
    session_timeout: Wait = "20s"
    """How long a worker may be silent before it loses its partitions."""
    transaction_timeout: Wait = "20s"
    """How long a transaction may take. One that a dead worker left open holds up readers for this long."""
    tls: bool = False
    """Encrypt the connections and verify the brokers' certificates. `ca_file` and `cert_file` imply it."""
    ca_file: Path | None = None
    """The authorities to trust in place of the system's, as PEM."""
    cert_file: Path | None = None
    """This client's certificate, as PEM, for brokers that ask for one."""
    key_file: Path | None = None
    """The unencrypted key of `cert_file`, unless that holds it too."""
    sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    """The SASL mechanism."""
    username: str | None = None
    """The SASL user."""
    password: SecretStr | None = None
    """The SASL password. Give it as the variable `SIFTCAST_KAFKA__PASSWORD`, or use `password_file`."""
    password_file: Path | None = None
    """A file that holds the SASL password."""

    @field_validator("brokers")
    @classmethod
    def _check_brokers(cls, brokers: str) -> str:
        for broker in brokers.split(","):
            address = re.fullmatch(r"(?:[\w.-]+|\[[\w:.%]+\])(?::(\d{1,5}))?", broker.strip())
            if not address or not 0 < int(address[1] or 9092) < 65536:
                raise ValueError("write each broker as HOST:PORT, with commas between them")
        return brokers

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.input_topic in self.output_topics:
            raise ValueError("input_topic cannot also be a topic that is written to")
        has_password = self.password is not None or self.password_file is not None
        if self.sasl and not (self.username and has_password):
            raise ValueError("sasl needs a username, and a password or a password_file")
        if not self.sasl and (self.username or has_password):
            raise ValueError("a username or a password needs sasl: PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def output_topics(self) -> tuple[str, str, str]:
        return self.forecast_topic, self.event_topic, self.reject_topic

    def read_password(self) -> str | None:
        return read_secret(self.password, self.password_file, "kafka.password_file")
