"""The base of every table in a case, and the wording of its errors."""

from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from fem_bond.schema.errors import CaseError, suggestion

_WORDING = {
    "missing": "is missing: add it",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "too_long": "has {actual_length} entries, and may have at most {max_length}",
    "too_short": "has {actual_length} entries, and needs at least {min_length}",
    "tuple_type": "must be a list, in square brackets",
    "dict_type": "must be a table of keys and values",
    "model_type": "must be a table of keys and values",
    "string_type": "must be text, in quotation marks",
}


class Table(BaseModel):
    """A table of a case: frozen, and refusing any key that it does not know.

    `unmodelled` maps part of a key's name to the error for it, for features that are not modelled.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    unmodelled: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def key_names(cls) -> list[str]:
        return list(_key_names(cls))

    @classmethod
    def read(cls, keys: Any, context: Mapping[str, Any] | None = None) -> Self:
        """The checked table, or a `CaseError` about the first key that is wrong."""
        try:
            return cls.model_validate(keys, context=context)
        except ValidationError as error:
            raise _as_case_error(error.errors()[0]) from None

    def to_dict(self) -> dict[str, Any]:
        """Plain data that reads back as this table."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def stated(self) -> dict[str, Any]:
        """The keys that were given, as plain data. Unlike `to_dict`, it leaves out the defaults."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_unset=True)

    def changed(self, **keys: Any) -> Self:
        """A copy with other values, which are not checked."""
        return type(self).model_construct(self.model_fields_set | keys.keys(), **dict(self) | keys)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, keys: Any) -> Any:
        known = cls.key_names()
        for key in keys if isinstance(keys, dict) else ():
            if key in known:
                continue
            for stem, problem in cls.unmodelled.items():
                if stem in str(key).replace("_", ""):
                    raise CaseError(problem, key, keys[key])
            value = None if isinstance(keys[key], dict) else keys[key]
            raise CaseError(f"is not a known key; {suggestion(str(key), known)}", key, value)
        return keys


@cache
def _key_names(table: type[Table]) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in table.model_fields.items())


def _as_case_error(error: ErrorDetails) -> CaseError:
    path = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]
    )
    context = error.get("ctx", {})
    value = None if error["type"] == "missing" else error["input"]
    if not isinstance(cause := context.get("error"), CaseError):
        wording = _WORDING.get(error["type"])
        problem = wording.format(**context) if wording else error["msg"].lower()
        return CaseError(problem, path.lstrip(".") or None, value)
    if cause.key:
        path = f"{path}.{cause.key}"
        value = cause.value
    elif isinstance(value, dict) and not error["loc"]:
        value = None
    return CaseError(cause.problem, path.lstrip(".") or None, value, cause.file)
