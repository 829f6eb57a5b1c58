"""What Assist calls an entity, from Home Assistant's states and registries."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel


class _Attributes(BaseModel):
    friendly_name: Any = None
    device_class: Any = None


class State(BaseModel):
    entity_id: str
    attributes: _Attributes = _Attributes()


class Registered(BaseModel):
    """An entity, a device, an area or a floor."""

    id: str | None = None
    name: str | None = None
    name_by_user: str | None = None
    original_name: str | None = None
    aliases: list[str | None] | None = None  # None stands for the computed name
    device_id: str | None = None
    parent_device_id: str | None = None
    next_name_part: str | None = None  # whose name comes before its own


def entity_names(state: State, entity: Registered | None, devices: Mapping[str, Registered]) -> list[Any]:
    """A registered entity goes by its aliases alone, so its friendly name may be one that Assist refuses."""
    shown = state.attributes.friendly_name or state.entity_id.partition(".")[2].replace("_", " ")
    if entity is None:
        return [shown]
    if "next_name_part" not in entity.model_fields_set:  # older releases go by the friendly name too
        return [shown, *(entity.aliases or ())]
    return [_computed_name(entity, devices) if alias is None else alias for alias in entity.aliases or ()]


def _computed_name(entity: Registered, devices: Mapping[str, Registered]) -> str:
    """An entity or device with an area of its own drops its owner's name."""
    parts = [entity.original_name if entity.name is None else entity.name]
    if entity.next_name_part == "device" and (device := devices.get(entity.device_id or "")):
        parts.insert(0, device.name_by_user or device.name)
        if device.next_name_part == "parent_device" and (
            parent := devices.get(device.parent_device_id or "")
        ):
            parts.insert(0, parent.name_by_user or parent.name)
    return " ".join(filter(None, parts))
