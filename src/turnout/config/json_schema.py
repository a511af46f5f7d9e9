"""Builds the site file's JSON Schema, with which editors complete and check keys."""

from typing import Any

from turnout.config.profile import shipped_profiles
from turnout.config.schema.site import Site

_OVERRIDDEN = ("ModbusPoint", "MqttPoint", "Writes", "Rating")


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a site file as it is written, before profiles are filled in."""
    schema: dict[str, Any] = _for_toml(Site.model_json_schema())
    tables = schema["$defs"]
    # On a device with a profile, a point may be given in part, and `false` takes a key out.
    for name in _OVERRIDDEN:
        keys = {k: _or_false(_in_part(v)) for k, v in tables[name]["properties"].items()}
        tables[f"Partial{name}"] = {
            "type": "object",
            "properties": keys,
            "additionalProperties": False,
        }
    for name in ("Gate", "Valve", "Pump"):
        for key in ("feedback", "remote", "fault"):
            tables[name]["properties"][key] = _or_false(tables[name]["properties"][key])
    tables["MqttPoint"]["anyOf"] = [{"required": [k]} for k in ("topic", "command_topic", "writes")]
    device = tables["Device"]
    keys = device["properties"]
    partial = [{"$ref": f"#/$defs/Partial{name}"} for name in _OVERRIDDEN[:2]]
    whole, keys["points"] = keys["points"], {"type": "object", "description": "Its points."}
    keys["profile"]["anyOf"] = [{"enum": shipped_profiles()}, {"pattern": r"\.toml$"}]
    device["if"] = {"required": ["profile"]}
    device["then"] = {
        "properties": {"points": {"additionalProperties": _or_false({"anyOf": partial})}}
    }
    device["else"] = {"properties": {"points": whole}}
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "title": "Turnout site file"}


def _for_toml(node: Any) -> Any:
    """Adapt a schema to TOML, which has no null and more spellings of dates than JSON."""
    if isinstance(node, list):
        return [_for_toml(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    noise = [("default", None), ("description", ""), ("format", "date"), ("format", "date-time")]
    node = {key: _for_toml(value) for key, value in node.items() if (key, value) not in noise}
    return node.pop("anyOf")[0] | node if len(node.get("anyOf", ())) == 1 else node


def _in_part(key: dict[str, Any]) -> dict[str, Any]:
    name = key.get("$ref", "").rpartition("/")[2]
    return key | {"$ref": f"#/$defs/Partial{name}"} if name in _OVERRIDDEN else key


def _or_false(key: dict[str, Any]) -> dict[str, Any]:
    about = {"description": key["description"]} if "description" in key else {}
    return {"anyOf": [key, {"const": False}], **about}
