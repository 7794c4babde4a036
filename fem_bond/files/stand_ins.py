"""Fills in the keys that a case leaves to be fitted or implied, so that it can be checked."""

from fem_bond.files.document import MODELS, model_of, table_of
from fem_bond.files.toml_text import Document
from fem_bond.models.abilities import FittedOnMesh, HasCurve
from fem_bond.models.model import Model
from fem_bond.models.rates import VOLATILITY_KEYS

_CREDIT_DATA = {"quotes", "survival", "bonds", "options"}
_USUAL_HAZARD = 0.01


def prepare_implied(document: Document, dotted: str | None) -> None:
    """Give the key that is to be implied a stand-in value, if the model cannot do without."""
    table, _, key = (dotted or "").partition(".")
    if dotted == "credit.hazard":
        document.setdefault("credit", {"model": "hazard"})
    if table in MODELS and (model := model_of(document, table)):
        missing = model.missing_keys(document[table], preferred=key)
        if key in missing:
            document[table] = document[table] | {key: missing[key]}


def prepare_calibration(document: Document) -> list[str]:
    """The keys to be fitted that the case leaves out, after giving each a stand-in value.

    A model that is built on a curve or on quotes also gets the calibration's, if it has none.
    """
    if not (settings := dict(table_of(document, "calibration"))):
        return []
    if isinstance(bounds := settings.get("bounds"), dict):
        flat = {key: value for key, value in bounds.items() if not isinstance(value, dict)}
        for table in (name for name in bounds if isinstance(bounds[name], dict)):
            flat |= {f"{table}.{key}": value for key, value in bounds[table].items()}
        document["calibration"] = settings | {"bounds": flat}
    unfitted = []
    for table, prepare in (("rates", _prepare_rates), ("credit", _prepare_credit)):
        if model := model_of(document, table):
            keys = document[table] = dict(document[table])
            missing = prepare(model, keys, settings)
            keys |= missing
            unfitted += [f"{table}.{key}" for key in missing]
    return unfitted


def _prepare_rates(model: type[Model], keys: Document, settings: Document) -> dict[str, float]:
    """The stand-ins of the missing keys that a curve or swaptions can give."""
    if "curve" in settings and "curve" in model.key_names():
        keys.setdefault("curve", settings["curve"])
    return {
        key: value
        for key, value in model.missing_keys(keys).items()
        if ("swaptions" if key in VOLATILITY_KEYS else "curve") in settings
    }


def _prepare_credit(model: type[Model], keys: Document, settings: Document) -> dict[str, float]:
    """The stand-ins of the missing keys that the issuer's quotes can give."""
    # CDS alone are fitted by all of such a model's keys. Beside other data, by its curve.
    fits_exactly = not issubclass(model, FittedOnMesh) or settings.keys() & {"bonds", "options"}
    has_own = "quotes" in keys or model.alternatives.get("quotes") in keys
    if "quotes" in settings and "quotes" in model.key_names() and fits_exactly and not has_own:
        keys["quotes"] = settings["quotes"]
        if "recovery" in settings:
            keys.setdefault("recovery", settings["recovery"])
    if not (settings.keys() & _CREDIT_DATA or "quotes" in keys):
        return {}
    missing = model.missing_keys(keys, preferred="volatility" if "options" in settings else "")
    if "bonds" in settings and issubclass(model, HasCurve):
        is_given = keys.keys() & {"quotes", model.curve_key, *model.replaced_by_curve}
        free = settings.get("free")
        if not is_given and (not isinstance(free, list) or f"credit.{model.curve_key}" in free):
            missing[model.curve_key] = _USUAL_HAZARD
    return missing
