"""Python's values as the TOML of a scenario, so that one reader checks them all."""

from __future__ import annotations

import json
import numbers
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ._errors import ScenarioError


def document(scenario: Mapping[str, Any]) -> str:
    """The text of a scenario file, with one key on each line."""
    keys = dict(scenario)
    variants = keys.pop("variant", [])
    if not isinstance(variants, (list, tuple)) or not all(isinstance(own, Mapping) for own in variants):
        raise ScenarioError("variant must be a list of dicts, each with a name")
    lines = list(_lines(keys))
    for variant in variants:
        lines += ["[[variant]]", *_lines(variant)]
    return "".join(f"{line}\n" for line in lines)


def assignments(settings: Mapping[str, Any]) -> list[str]:
    """Each key and value as `--set` takes them."""
    if not isinstance(settings, Mapping):
        raise ScenarioError('give the keys as a dict, such as {"pusch.mcs": 5}')
    return [f"{key}={_value(key, value)}" for key, value in settings.items()]


def _lines(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _lines(value, f"{prefix}{key}.")
        else:
            yield _pair(f"{prefix}{key}", value)


def _pair(key: str, value: object) -> str:
    parts = (part if re.fullmatch(r"[\w-]+", part, re.ASCII) else _string(part) for part in key.split("."))
    return f"{'.'.join(parts)} = {_value(key, value)}"


def _value(key: str, value: object) -> str:
    # NumPy's arrays and scalars, and the series of pandas.
    if (to_list := getattr(value, "tolist", None)) is not None:
        value = to_list()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, (str, os.PathLike)):
        return _string(os.fsdecode(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pair(str(name), item) for name, item in value.items()) + "}"
    if isinstance(value, (list, tuple, range)):
        return "[" + ", ".join(_value(key, item) for item in value) + "]"
    raise ScenarioError(f"{key} = {value!r} is no number, word, list or dict")


def _string(text: str) -> str:
    # TOML has JSON's escapes, and wants one more.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
