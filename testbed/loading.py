"""Loads and validates a scenario, given its name or path. Any mistake becomes a one-line UsageError."""

import difflib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from nodekit.config.loading import apply_overrides, plain_key, read_toml, validate
from nodekit.errors import UsageError
from testbed.behaviours import Behaviour, behaviour_named
from testbed.policies import policy_named
from testbed.scenario import VERSION, Group, Scenario
from testbed.studies import KINDS, Study

Model = TypeVar("Model", bound=BaseModel)


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("scenarios").glob("*.toml"))}


def locate(scenario: str) -> Path:
    shipped = shipped_scenarios()
    if scenario in shipped:
        return shipped[scenario]
    if os.path.exists(path := os.path.expanduser(scenario)):
        return Path(path)
    close = difflib.get_close_matches(scenario, shipped, 1)
    hint = f"did you mean {close[0]}?" if close else f"the shipped ones are {', '.join(shipped)}"
    raise UsageError(f"{scenario!r} is neither a file nor a shipped scenario; {hint}")


def load_scenario(scenario: str, overrides: Iterable[str] = ()) -> Scenario:
    """Load a scenario like `load_any`, but raise UsageError if it is a study without a supernode."""
    return with_supernode(load_any(scenario, overrides))


def with_supernode(loaded: Scenario | Study) -> Scenario:
    if isinstance(loaded, Study):
        raise UsageError(f"{loaded.name} has no supernode, and runs only with 'p2ptestbed sim'")
    return loaded


def load_any(scenario: str, overrides: Iterable[str] = ()) -> Scenario | Study:
    """Load a shipped scenario or a TOML file, and apply the `KEY=VALUE` overrides to it."""
    path = locate(scenario)
    data = {"name": path.stem, **_read(path)}
    for override in overrides:
        _spell_out_behaviours(apply_overrides(data, [override]))
    try:
        return _build(data)
    except UsageError as error:
        raise UsageError(f"{scenario}: {error}") from error


def _read(path: Path) -> dict[str, Any]:
    """Read a scenario file. If it names a shipped scenario as its `base`, merge its keys over that one's."""
    data = read_toml(path)
    # This lets an override set one behaviour's option without dropping the group's other behaviours.
    _spell_out_behaviours(data)
    if (base := data.pop("base", None)) is None:
        return data
    if not isinstance(base, str) or base not in shipped_scenarios():
        raise UsageError(f"{path}: base: no shipped scenario is called {base!r}")
    return _merged(_read(shipped_scenarios()[base]), data)


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Merge `changes` into a copy of `base`, table by table. A `behaviours` table is replaced as a whole."""
    merged = dict(base)
    for key, value in changes.items():
        are_tables = isinstance(value, dict) and isinstance(base.get(key), dict) and key != "behaviours"
        merged[key] = _merged(base[key], value) if are_tables else value
    return merged


def _spell_out_behaviours(data: dict[str, Any]) -> None:
    """Rewrite each group's list of behaviour names as a table that maps each name to empty options."""
    groups = data.get("groups")
    for group in groups.values() if isinstance(groups, dict) else ():
        names = group.get("behaviours") if isinstance(group, dict) else None
        if isinstance(names, str):
            names = names.split(",")
        if isinstance(names, list) and all(isinstance(name, str) for name in names):
            group["behaviours"] = {plain_key(name): {} for name in names}


def _build(data: dict[str, Any]) -> Scenario | Study:
    if str(version := data.get("version", VERSION)) != str(VERSION):
        raise UsageError(f"version: this p2ptestbed reads version {VERSION} scenarios (got {version!r})")
    if "kind" in data:
        if str(data["kind"]) not in KINDS:
            raise UsageError(f"kind: choose from {', '.join(KINDS)}, or leave it out (got {data['kind']!r})")
        return _validate(KINDS[data["kind"]], data, "")
    if isinstance(groups := data.get("groups"), dict):
        data["groups"] = {name: _group(table, f"groups.{name}") for name, table in groups.items()}
    scenario = _validate(Scenario, data, "")
    if "policy" in scenario.fairness.model_fields_set:
        scenario = scenario.model_copy(update={"policies": (scenario.fairness.policy,)})
    for name in scenario.policies:
        try:
            policy_named(name, scenario.fairness)
        except UsageError as error:
            raise UsageError(f"policies: {error}") from error
    return scenario


def _group(table: object, key: str) -> Group:
    if not isinstance(table, dict):
        raise UsageError(f"{key}: expected a section with a share and behaviours (got {table!r})")
    named = table.get("behaviours", {})
    if not isinstance(named, dict):
        raise UsageError(f"{key}.behaviours: expected a list of names, or a table of names and options")
    behaviours = {
        name: _behaviour(name, options, f"{key}.behaviours.{name}") for name, options in named.items()
    }
    return _validate(Group, {**table, "behaviours": behaviours}, f"{key}.")


def _behaviour(name: str, options: object, key: str) -> Behaviour:
    if not isinstance(options, dict):
        raise UsageError(f"{key}: expected a table of options, or {{}} for none (got {options!r})")
    try:
        kind = behaviour_named(str(options.pop("use", name)))
    except UsageError as error:
        raise UsageError(f"{key}: {error}") from error
    return _validate(kind, options, f"{key}.")


def _validate(model: type[Model], table: dict[str, Any], prefix: str) -> Model:
    try:
        return validate(model, table, source="")
    except UsageError as error:
        raise UsageError(prefix + str(error).lstrip()) from error
