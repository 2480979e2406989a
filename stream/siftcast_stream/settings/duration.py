"""The type of a setting that holds a length of time."""

from typing import Annotated

from pydantic import AfterValidator

from siftcast.step import parse_duration


def _check(text: str) -> str:
    text = "0s" if text == "0" else text
    parse_duration(text)
    return text


Duration = Annotated[str, AfterValidator(_check)]
