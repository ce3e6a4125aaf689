"""The form of a campaign: every key of the schema, with its value, and whether it is shown or folded away.

A key is shown if the file has it, or if an example of the campaign's method does. So the page lists no keys itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

from blendplan.campaign_file.fields import OFF, Field, NamedList, Section, Table, inside
from blendplan.campaign_file.presets import supplied_by_preset
from blendplan.campaign_file.schema import CAMPAIGN, ROLES
from blendplan.campaign_file.settings import KeyPath, value_at
from blendplan.web.controls import control, grid_of
from blendplan.web.starters import model_of, role_of, shipped
from simulators.model.errors import InputError

Node = dict[str, Any]


class Form:
    """What is shown follows `opened`, the document before the latest typing, so that no field moves under the hand."""

    def __init__(self, document: Table, opened: Table) -> None:
        self._document, self._opened = document, opened
        self._usual = _usual(str(document.get("method")))
        self._assumed = supplied_by_preset(document)
        self.errors: list[InputError] = []

    def tree(self) -> Node:
        return self._node(CAMPAIGN, ())

    def _node(self, field: Field, path: KeyPath) -> Node:
        value, where = value_at(self._document, path), _where(path)
        node: Node = {"path": path, "where": where, "help": field.description, "set": value is not None}
        stated = value_at(self._opened, path) is not None and path != ("format",)
        if isinstance(field, Section):
            children = [self._node(field.child(key, where), (*path, key)) for key in self._keys(field, path)]
            shown = stated or any(child["shown"] for child in children)
            return node | {"kind": "group", "children": children, "named": not field.fields, "shown": shown}
        if isinstance(field, NamedList):
            columns = [*self._names(("materials",)), *field.item.fields]
            return node | {"kind": "grid", "value": grid_of(value, columns), "shown": False}
        if value not in (None, OFF):
            try:
                field.read(value, where, [])
            except InputError as error:
                self.errors.append(error)
        key = _by_role(self._document, path)
        assumed = self._assumed.get(path[1]) if path[:-1] == ("instrument",) else None
        hint = self._usual.get(key, _any_example().get(key))
        node |= control(field, value) | {"assumed": assumed, "example": hint and control(field, hint)["value"]}
        # A material whose name is no role needs one.
        needed = path[-2] not in ROLES if key[-1] == "role" and path[0] == "materials" else key in self._usual
        return node | {"shown": stated or (needed and assumed is None and path != ("format",))}

    def _keys(self, section: Section, path: KeyPath) -> list[str]:
        return list(section.fields) or self._names(path)

    def _names(self, path: KeyPath) -> list[str]:
        """A table that overlays the campaign, as the truth does, also offers the campaign's own entries."""
        tables = (value_at(self._document, place) for place in (path[-1:], path))
        return [*dict.fromkeys(name for table in tables if isinstance(table, dict) for name in table)]


def _where(path: KeyPath) -> str:
    return inside(_where(path[:-1]), path[-1]) if path else ""


def _by_role(document: Table, path: KeyPath) -> KeyPath:
    """The key with its material's role in place of the name, so that campaigns can be compared."""
    if len(path) == 3 and path[0] == "materials":
        return path[0], role_of(path[1], value_at(document, path[:2])), path[2]
    return path


def _values(document: Table, field: Field = CAMPAIGN, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    value = value_at(document, path)
    if isinstance(field, Section):
        for key in value:
            yield from _values(document, field.child(key, ""), (*path, key))
    elif path[0] != "truth":
        yield _by_role(document, path), value


@cache
def _any_example() -> dict[KeyPath, Any]:
    return {key: value for document in shipped().values() for key, value in _values(document)}


@cache
def _usual(method: str) -> dict[KeyPath, Any]:
    return dict(_values(model_of(method)))
