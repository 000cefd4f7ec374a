"""From one filter's keys to the model of its kind."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic.json_schema import GenerateJsonSchema

from ..errors import SpecError
from . import symbols, values
from .base import Spec
from .compact import CompactSpec
from .diffusion import DiffusionSpec
from .formula import FormulaSpec
from .hermite import HermiteSpec
from .piecewise import PiecewiseSpec
from .stencil import StencilSpec
from .suggest import suggest

KINDS: dict[str, type[Spec]] = {
    "stencil": StencilSpec,
    "compact": CompactSpec,
    "piecewise": PiecewiseSpec,
    "hermite": HermiteSpec,
    "diffusion": DiffusionSpec,
    "formula": FormulaSpec,
}
FORMAT_VERSION = 1
# What other tools and the literature call our kinds and our keys.
_OTHER_KINDS = {
    **dict.fromkeys(("implicit", "pade", "padé", "lowpass", "low_pass"), "compact"),
    **dict.fromkeys(("explicit", "mask", "fir", "finite_difference", "convolution", "gaussian"), "stencil"),
    **dict.fromkeys(("spline", "kernel", "interpolation", "polynomial"), "piecewise"),
    **dict.fromkeys(("expression", "equation", "pde"), "formula"),
}
_OTHER_KEYS = {
    "order": ("accuracy", "derivative"),
    "acc": ("accuracy",),
    "space_order": ("accuracy",),
    "mode": ("boundary",),
    "ndim": ("dims",),
    "smoothness": ("continuity",),
    "support": ("radius", "size"),
    "expression": ("formula",),
    **dict.fromkeys(("conditions", "equations"), ("constraints",)),
    **dict.fromkeys(("variables", "unknowns"), ("symbols",)),
    **dict.fromkeys(("stopband", "stop_band"), ("stop",)),
    **dict.fromkeys(("width", "points", "taps", "length"), ("size", "rhs", "radius")),
    **dict.fromkeys(("coefficients", "mask", "kernel"), ("weights", "rhs", "pieces")),
}
_LIKE_SCHEMA = {
    "type": "object",
    "required": ["like"],
    "properties": {"like": {"type": "string", "description": "A filter whose keys the others here override"}},
}


def fold_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """The same mapping with its keys in their usual spelling."""
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if values.word(key) in folded:
            line = getattr(table, "lines", {}).get(key)
            raise SpecError("the key is repeated in another spelling", values.word(key), line=line)
        folded[values.word(key)] = value
    return folded


def validate(table: Any) -> Spec:
    """The validated spec of one filter."""
    if not isinstance(table, Mapping):
        raise SpecError("expected the filter's keys, such as 'kind: stencil', indented under its name")
    keys = fold_keys(table)
    model = _model_for(keys)
    for key, value in keys.items():
        if key not in model.model_fields:
            raise SpecError(_unknown_key(key, keys["kind"]), key)
        if value is None and key not in ("description", "parameters") and hasattr(table, "lines"):
            raise SpecError("it has no value; give one, or remove the key", key)
    keys = {key: value for key, value in keys.items() if value is not None}
    try:
        parameters = values.parameters(keys.get("parameters", {}))
    except SpecError as error:
        error.key = "parameters"
        raise
    try:
        open_names = symbols.read(keys.get("symbols", ()), parameters)
    except SpecError as error:
        error.key = "symbols"
        raise
    try:
        spec = model.model_validate(keys, context=parameters | open_names)
    except ValidationError as error:
        raise _first_fault(error) from None
    spec.check()
    return spec


def _model_for(keys: dict[str, Any]) -> type[Spec]:
    if "like" in keys:  # a named filter's has been resolved by now
        raise SpecError("only a filter with a name can have it; give this one a name, and refer to that", "like")
    if keys.get("kind") is None:
        misspelt = [key for key in keys if key != "kind" and suggest(key, ["kind"]).startswith("did")]
        if misspelt:
            raise SpecError("unknown key; did you mean 'kind'?", misspelt[0])
        if misspelt := [key for key in keys if suggest(key, ["like"]).startswith("did")]:
            raise SpecError("unknown key; did you mean 'like'?", misspelt[0])
        raise SpecError(f"it is missing; choose from {', '.join(KINDS)}", "kind")
    kind = values.word(keys["kind"])
    if kind not in KINDS:
        advice = f"did you mean '{_OTHER_KINDS[kind]}'?" if kind in _OTHER_KINDS else suggest(kind, KINDS)
        raise SpecError(f"'{keys['kind']}' is not a kind of filter; {advice}", "kind")
    keys["kind"] = kind
    return KINDS[kind]


def _unknown_key(key: str, kind: str) -> str:
    if ":" in key:
        return "unknown key; put a space after the colon"
    if key == "order" and kind == "formula":
        return "unknown key; for the order of accuracy, write derivatives: {accuracy: 4}"
    if meant := [f"'{name}'" for name in _OTHER_KEYS.get(key, ()) if name in KINDS[kind].model_fields]:
        return f"unknown key; did you mean {' or '.join(meant)}?"
    owners = [name for name, model in KINDS.items() if key in model.model_fields]
    if owners:
        return f"a {kind} filter has no such key; it belongs to kind {' and '.join(owners)}"
    return f"unknown key; {suggest(key, KINDS[kind].model_fields)}"


def _first_fault(error: ValidationError) -> SpecError:
    fault = error.errors()[0]
    cause = fault.get("ctx", {}).get("error")
    key = str(fault["loc"][0])
    if isinstance(cause, SpecError):
        return SpecError(f"{cause.key}: {cause.reason}" if cause.key else cause.reason, key)
    return SpecError("it is missing" if fault["type"] == "missing" else fault["msg"], key)


class _WithoutNulls(GenerateJsonSchema):
    """An optional key is left out, not set to null."""

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a spec file, for editors."""
    kinds = {kind: model.model_json_schema(schema_generator=_WithoutNulls) for kind, model in KINDS.items()}
    for kind, schema in kinds.items():
        schema["properties"]["kind"] = {"const": kind}
        for key in schema["properties"].values():
            if key.get("default") is None:
                key.pop("default", None)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "filtersmith spec",
        "type": "object",
        "required": ["filters"],
        "additionalProperties": False,
        "properties": {
            "version": {"const": FORMAT_VERSION},
            "filters": {
                "type": "object",
                "propertyNames": {"pattern": "^[A-Za-z][A-Za-z0-9_]*$"},
                "additionalProperties": {"oneOf": [{"$ref": f"#/$defs/{kind}"} for kind in kinds] + [_LIKE_SCHEMA]},
            },
        },
        "$defs": kinds,
    }
