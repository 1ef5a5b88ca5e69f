"""Settings from a TOML file, the environment and `--set`, with mistakes explained in one line."""

import codecs
import difflib
import tomllib
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, PydanticBaseSettingsSource, SettingsConfigDict

from nodekit.errors import UsageError, reason

MAX_FILE_SIZE = 1 << 20
SETTINGS_FILE = "settings.toml"

Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """A table of settings. An unknown key is a mistake."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Settings(BaseSettings):
    """A daemon's settings. Only `gather` reads the environment, so that building one never does."""

    model_config = SettingsConfigDict(frozen=True, extra="forbid", validate_default=False)

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return (init_settings,)


def gather(model: type[Settings], home: Path, env_prefix: str, overrides: Iterable[str]) -> dict[str, Any]:
    """The home's settings file, overridden by the environment, overridden by `KEY=VALUE` flags."""
    path = home / SETTINGS_FILE
    data = read_toml(path) if path.exists() else {}
    try:
        environment = EnvSettingsSource(model, env_prefix=env_prefix, env_nested_delimiter="__")()
    except ValueError as error:
        raise UsageError(f"an environment variable starting with {env_prefix} is wrong: {error}") from error
    _merge(data, environment)
    return apply_overrides(data, overrides)


def read_toml(path: Path) -> dict[str, Any]:
    """Read TOML in UTF-8 or UTF-16, with or without a byte-order mark, and keys in any letter case."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {reason(error)}") from error
    if len(raw) > MAX_FILE_SIZE:
        raise UsageError(f"{path} is larger than 1 MiB, which no settings need")
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from error
    if "\0" in text:
        raise UsageError(f"{path} is not UTF-8 text; save the file as UTF-8")
    try:
        return _with_plain_keys(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")), path)
    except (ValueError, RecursionError) as error:
        hint = 'text needs quotes, as in "10 MB"'
        if "\\" in text:
            hint += ", and single ones if it has a backslash, as in 'C:\\Films'"
        if "\u00a0" in text or "“" in text:
            hint += "; retype any no-break space or curly quote that was pasted in"
        raise UsageError(f"{path} is not valid TOML: {error}; {hint}") from error


def apply_overrides(data: dict[str, Any], overrides: Iterable[str]) -> dict[str, Any]:
    """Set each `section.key=value` in `data`, and return it."""
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not key.strip():
            raise UsageError(f"--set takes KEY=VALUE, as in fairness.cooldown=30s, not {override!r}")
        value: Any = text.strip()
        if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
            value = value[1:-1]
        for part in map(plain_key, reversed(key.split("."))):
            value = {part: value}
        _merge(data, value)
    return data


def validate(model: type[Model], data: dict[str, Any], source: str = "setting") -> Model:
    """Build `model` from `data` alone, or name the first wrong key and the reason."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"])
        if first["type"] == "extra_forbidden":
            raise UsageError(f"{source} {_unknown(model, first['loc'], first['input'])}") from error
        problem = first["msg"].removeprefix("Value error, ")
        if first["type"] in ("model_type", "dict_type"):
            problem = "expected a section with keys of its own"
        got = "" if isinstance(first["input"], dict | list) else f" (got {first['input']!r})"
        raise UsageError(f"{source} {key}: {problem[:1].lower()}{problem[1:]}{got}") from error


def _unknown(model: type[BaseModel], location: Sequence[int | str], value: object) -> str:
    parts = list(location)
    while isinstance(value, dict) and value:
        part, value = next(iter(value.items()))
        parts.append(part)
    names = [part for part in parts if isinstance(part, str)]
    known = list(_keys(model))
    close = [key for key in known if key.rpartition(".")[2] == names[-1]]
    close = difflib.get_close_matches(".".join(names), close, 1, 0) or difflib.get_close_matches(
        ".".join(names), known, 1
    )
    return f"{'.'.join(map(str, parts))}: no such key" + (f"; did you mean {close[0]}?" if close else "")


def _keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        for name, field in annotation.model_fields.items() if issubclass(annotation, BaseModel) else ():
            yield prefix + name
            yield from _keys(field.annotation, f"{prefix}{name}.")
    for argument in typing.get_args(annotation):
        yield from _keys(argument, prefix)


def plain_key(key: str) -> str:
    """A key with a colon names a plugin's `module:Class`, which is spelt as Python has it."""
    return key.strip() if ":" in key else key.strip().lower().replace("-", "_").lstrip("_")


def _with_plain_keys(table: dict[str, Any], path: Path) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in table.items():
        if (name := plain_key(key)) in plain:
            raise UsageError(f"{path} has the key {name} twice, once as {key!r}; keep one")
        plain[name] = _with_plain_keys(value, path) if isinstance(value, dict) else value
    return plain


def _merge(into: dict[str, Any], other: dict[str, Any]) -> None:
    for key, value in other.items():
        if isinstance(value, dict) and isinstance(into.get(key), dict):
            _merge(into[key], value)
        else:
            into[key] = value
