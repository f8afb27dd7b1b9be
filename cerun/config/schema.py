"""A JSON Schema of configs, for completion and checks in editors."""

from typing import Any

from pydantic.json_schema import models_json_schema

from cerun.engine.contracts.options import Options

Schema = dict[str, Any]


def config_schema(
    commands: list[type[Options]], plugins: dict[str, dict[str, type[Options]]]
) -> Schema:
    """From each command's settings and, under `problem` and `sampler`, each plugin's options."""
    models = [*commands, *(model for kind in plugins.values() for model in kind.values())]
    references, shared = models_json_schema([(model, "validation") for model in models])
    definitions = shared["$defs"]

    def definition(model: type[Options]) -> Schema:
        found: Schema = definitions[references[model, "validation"]["$ref"].rpartition("/")[2]]
        return found

    for model in commands:
        settings = definition(model)
        settings["required"] = ["problem"]
        for key in plugins:
            settings["properties"][key] = {"$ref": f"#/$defs/{key}"}
        for key in "N", "alpha":  # their defaults come from the problem
            del settings["properties"][key]["default"]
    for key, kind in plugins.items():
        definitions[key] = _plugin_schema({name: definition(kind[name]) for name in kind})
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "cerun config",
        "anyOf": [references[model, "validation"] for model in commands],
        "$defs": definitions,
    }


def _plugin_schema(options: dict[str, Schema]) -> Schema:
    name = {"anyOf": [{"enum": list(options)}, {"type": "string", "pattern": r"\.py:\w+$"}]}
    by_name = [
        {
            "if": {"properties": {"name": {"const": plugin}}, "required": ["name"]},
            "then": schema | {"properties": {"name": True} | schema["properties"]},
        }
        for plugin, schema in options.items()
    ]
    return {"anyOf": [name, {"type": "object", "properties": {"name": name}, "allOf": by_name}]}
