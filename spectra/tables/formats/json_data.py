"""JSON, in the forms that R's jsonlite, pandas and statistics offices write."""

import json
from collections import Counter
from typing import Any

import numpy as np

from spectra.errors import ModelError
from spectra.tables.formats.objects import Array, Columns, members
from spectra.tables.grid import check_size
from spectra.tables.wording import quoted


def load_json(text: str, name: str) -> object | None:
    """The objects in the text, or None if it is not JSON. A CSV file may begin with [0,5) too."""
    start, is_named = text.lstrip()[:1], name.lower().endswith((".json", ".jsonl"))
    if start not in ("[", "{") and not is_named:
        return None
    check_size(text.count(","))
    try:
        return _convert(_parse(text))
    except json.JSONDecodeError as error:
        if is_named or start == "{":
            raise ModelError(f"it is not valid JSON at line {error.lineno}: {error.msg}") from None
        return None
    except ModelError:
        raise
    except (RuntimeError, ValueError):  # from Python or NumPy, at their limits
        raise ModelError("its JSON is nested too deeply, or has a number that is too long") from None


def _parse(text: str) -> Any:
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    if all(line[0] + line[-1] == "{}" for line in lines) and len(lines) > 1:  # a record on each line
        text = "[" + ",\n".join(lines) + "]"
    return json.loads(text, object_pairs_hook=_without_repeats)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ModelError(f"the key {quoted(key)} comes twice in one object; remove one")
    return found


def _convert(node: Any) -> object:
    if not node or not isinstance(node, list | dict):
        return None
    if isinstance(node, dict):
        if _are_plain(node.values()):
            return Array(np.array(list(node.values()), dtype=object), [list(node)])
        return _split_frame(node) or {key: _convert(value) for key, value in node.items()}
    if all(isinstance(record, dict) and _are_plain(record.values()) for record in node):
        keys = list(dict.fromkeys(key for record in node for key in record))
        check_size(len(keys) * len(node))
        keys.sort(key=lambda key: key != "_row")  # jsonlite puts R's row names last
        return Columns(keys, [[record.get(key) for record in node] for key in keys])
    return _array(node) or members([""] * len(node), [_convert(member) for member in node])


def _array(node: list[Any]) -> Array | None:
    if all(isinstance(row, list) and _are_plain(row) for row in node):
        for number, row in enumerate(node, start=1):
            if len(row) != len(node[0]):
                raise ModelError(
                    f"row {number} of a list has {len(row)} entries, and row 1 has {len(node[0])}"
                )
    values = np.array(node, dtype=object)
    if not _are_plain(values.flat):
        return None
    return Array(values.astype(float) if all(type(value) is float for value in values.flat) else values)


def _split_frame(node: dict[str, Any]) -> Array | None:
    """A data frame that pandas wrote with orient="split"."""
    if not all(isinstance(node.get(key), list) and node[key] for key in ("columns", "data")):
        return None
    data, index = _array(node["data"]), node.get("index")
    if data is None or data.values.shape != (len(index or node["data"]), len(node["columns"])):
        raise ModelError('its "data" has not a row for each of "index" and an entry for each of "columns"')
    labels = [None if each == list(range(len(each or ()))) else each for each in (index, node["columns"])]
    return Array(data.values, labels)


def _are_plain(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)
