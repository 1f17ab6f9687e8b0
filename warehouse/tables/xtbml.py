"""Mortality tables and improvement scales in XTbML, as the Society of Actuaries publishes them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from transforms.errors import TrueupError
from transforms.model.schedules import MAX_AGE
from warehouse.feeds import limits

_MORTALITY = ("mortality", "cso", "life table", "group life")
_SELECT = ("Age", "Duration")
_BY_AGE = ("Age",)


@dataclass(frozen=True, eq=False)
class Published:
    """`rows` has issue_age, duration, attained_age and rate. An empty cell has no row."""

    is_improvement: bool
    rows: pd.DataFrame


def read_xtbml(path: Path, shown_as: str) -> Published:
    try:
        if path.stat().st_size > limits.XML_BYTES:
            raise ValueError(f"it is larger than {limits.XML_BYTES >> 20} MB")
        return _read(ElementTree.fromstring(path.read_bytes(), forbid_dtd=True))
    except DefusedXmlException:
        reason = "it declares a document type or entities, which XTbML does not need"
    except (ElementTree.ParseError, LookupError) as error:
        reason = f"it is not whole XML ({error})"
    except ValueError as error:
        reason = str(error)
    raise TrueupError(f"{shown_as} can't be used: {reason}.")


def _read(root: Element) -> Published:
    if root.tag != "XTbML":
        raise ValueError("it is not XTbML")
    content = (root.findtext("ContentClassification/ContentType") or "unnamed content").strip()
    is_improvement = content.lower() == "projection scale"
    if not is_improvement and not any(word in content.lower() for word in _MORTALITY):
        raise ValueError(f"it holds {content}, not mortality or an improvement scale")
    tables = root.findall("Table")
    shapes = [
        tuple((axis.findtext("AxisName") or "").strip() for axis in t.findall("MetaData/AxisDef")) for t in tables
    ]
    if shapes not in ([_BY_AGE], [_SELECT], [_SELECT, _BY_AGE]) or (is_improvement and shapes != [_BY_AGE]):
        held = "; ".join(" and ".join(shape) for shape in shapes) or "nothing"
        raise ValueError(f"its tables are by {held}. One table by age, or a select table and its ultimate, can be read")
    if any(float(table.findtext("MetaData/ScalingFactor") or 0) for table in tables):
        raise ValueError("its rates have a scaling factor")

    cells = []
    for table, shape in zip(tables, shapes, strict=True):
        cells += list(_cells(table, shape == _SELECT))
    rows = pd.DataFrame(cells, columns=["issue_age", "duration", "attained_age", "rate"], dtype=float)
    if rows["duration"].min() == 0:  # Some tables call the first policy year 0.
        rows["duration"] += 1
    if rows.empty or rows.duplicated(["issue_age", "duration", "attained_age"]).any():
        raise ValueError("it has no rates, or gives one twice")
    if not rows["rate"].between(-1 if is_improvement else 0, 1).all():
        raise ValueError(
            f"its values run from {rows['rate'].min():g} to {rows['rate'].max():g}, so they are not rates per 1"
        )
    keys = rows[["issue_age", "duration", "attained_age"]]
    if (keys < 0).any(axis=None):
        raise ValueError("it has a negative age or duration")
    return Published(is_improvement, rows[~(keys > MAX_AGE).any(axis=1)])


def _cells(table: Element, select: bool) -> Iterator[tuple[float, float, float, float]]:
    for axis in table.findall("Values/Axis"):
        if select != ("t" in axis.attrib):
            raise ValueError("its values are not laid out as its axes say")
        for cell in axis.iter("Y"):
            if text := (cell.text or "").strip():
                key = int(cell.get("t", ""))
                rate = float(text)
                yield (int(axis.attrib["t"]), key, math.nan, rate) if select else (math.nan, math.nan, key, rate)
