"""The lists of records in a JSON file: GeoJSON, ArcGIS features, plain records, and one record a line."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .encoding import decode, read_bytes
from .layers import Layer, cells, declared_crs, is_geometry, located
from .pipes import open_binary

LARGEST_MB = 100
DEEPEST = 64
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
PREAMBLE = r"(?:\s|```\w*|//[^\r\n]*)*+"  # a code fence or a comment comes along with JSON that was copied
_BETWEEN_DOCUMENTS = re.compile(PREAMBLE)
_TOTALS = ("total_count", "nhits", "numberMatched", "totalFeatures", "total")


def json_layers(path: Path) -> list[Layer]:
    with open_binary(path) as file:
        size = file.seek(0, os.SEEK_END) / 1e6
    if size > LARGEST_MB:
        raise InputError(
            f"{path}: the file has {size:,.1f} MB, and JSON is read up to {LARGEST_MB} MB. "
            "Export only the area and the fields that are needed, or save it as CSV."
        )
    document = _parse(decode(read_bytes(path), path), path)
    match document:
        case {"type": "Topology"}:
            raise InputError(f"{path}: TopoJSON is not read. Export it as GeoJSON.")
        case {"meta": {"view": _}, "data": _} | {"columns": _, "data": [[*_], *_]} | [[*_], *_]:
            raise InputError(f"{path}: JSON whose rows are lists without names is not read. Export records, or CSV.")
        case {"transform": {"scale": _}, "features": _}:
            raise InputError(f"{path}: quantized ArcGIS features are not read. Ask without quantizationParameters.")
        case {"error": {"message": str(message)}}:
            raise InputError(f'{path}: this is a server\'s error, "{message[:200]}". Download the file again.')
        case {"type": "Feature"}:
            document = [document]
    if layers := list(_layers(document, "", {}, path)):
        return layers
    raise InputError(f'{path}: this JSON is not a GeoJSON collection and has no list of records, [{{"lot": …}}, …].')


def is_too_deep(text: str) -> bool:
    bare = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    marks = np.frombuffer(bare, np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    return bool(steps.cumsum(dtype=np.int32).max(initial=0) > DEEPEST)


def _parse(text: str, path: Path) -> Any:
    if is_too_deep(text):
        raise InputError(f"{path}: this JSON is nested more than {DEEPEST} levels deep. Export a flat list of records.")
    decoder, documents, end = json.JSONDecoder(object_pairs_hook=_object, strict=False), [], 0
    try:
        while (gap := _BETWEEN_DOCUMENTS.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        problem = f"this is not valid JSON ({error.msg}, column {error.colno})"
        raise InputError(f"{path}, line {error.lineno}: {problem}. Mend it, or export it again.") from error
    except ValueError as error:
        raise InputError(f"{path}: a number has thousands of digits. Mend it, or export the file again.") from error
    except KeyError as error:
        raise InputError(f'{path}: an object gives "{error.args[0]}" two different values. Keep one.') from None
    if len(documents) > 1 and any(not isinstance(one, dict) or _is_collection(one) for one in documents):
        raise InputError(f"{path}: several JSON documents follow each other. Merge them into one list.")
    return documents[0] if len(documents) == 1 else documents


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for key, value in pairs:
            if value != fields[key]:
                raise KeyError(key)
    return fields


def _layers(value: Any, name: str, holder: dict[str, Any], path: Path, crs: str | None = None) -> Iterator[Layer]:
    if isinstance(value, dict):
        for key in ["features"] if _is_collection(value) else value:
            yield from _layers(value[key], f"{name}.{key}".lstrip("."), value, path, declared_crs(value, crs))
    elif isinstance(value, list) and (_is_collection(holder) or any(isinstance(item, dict) for item in value)):
        are_features = name.split(".")[-1] == "features" or any(map(_is_feature, value))
        unit = "feature" if are_features else "record"
        records = [_record(item, are_features, crs, f"{path}, {unit} {k}") for k, item in enumerate(value, 1)]
        yield Layer(name, unit, records, _missing_pages(holder, len(records)))


def _is_collection(holder: dict[str, Any]) -> bool:
    """A car park has features too, such as "covered"."""
    features = holder.get("features")
    if not isinstance(features, list):
        return False
    is_declared = holder.get("type") == "FeatureCollection" or holder.keys() & {"fields", "objectIdFieldName"}
    return bool(is_declared) or len(holder) == 1 or any(isinstance(item, dict) for item in features)


def _is_feature(item: Any) -> bool:
    return isinstance(item, dict) and (item.get("type") == "Feature" or {"attributes", "geometry"} <= item.keys())


def _record(item: Any, is_feature: bool, crs: str | None, place: str) -> dict[str, str]:
    if item is None:
        return {}
    if not isinstance(item, dict):
        raise InputError(f"{place}: this is not an object of names and values. Mend or remove it.")
    geometry = item.get("geometry")
    if is_feature and item.keys() & {"properties", "attributes", "geometry"}:
        fields = item.get("properties") or item.get("attributes") or {}
        if not isinstance(fields, dict):
            raise InputError(f"{place}: its properties are not an object of names and values.")
        if "id" in item and "id" not in map(str.lower, fields):
            fields = {"id": item["id"]} | fields
    elif is_geometry(geometry):
        fields = {key: value for key, value in item.items() if key != "geometry"}
    else:
        fields, geometry = item, None
    return located(dict(cells(fields)), geometry, declared_crs(geometry, declared_crs(item, crs)))


def _missing_pages(holder: dict[str, Any], count: int) -> str:
    """Servers hand out a page at a time, and say so beside the records."""
    own = holder.get("properties")
    is_cut = any(isinstance(part, dict) and part.get("exceededTransferLimit") for part in (holder, own))
    totals = [key for key in _TOTALS if isinstance(holder.get(key), int) and holder[key] > count]
    if not is_cut and not totals:
        return ""
    sign = "exceededTransferLimit is set" if is_cut else f"{totals[0]} is {holder[totals[0]]}"
    return f"it holds {count} records, but {sign}. If this is one page of a download, fetch the rest."
