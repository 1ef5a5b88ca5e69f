"""Loads settings from a TOML file, the environment and `--set`, and explains any mistake in one line."""

import codecs
import difflib
import os
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, PydanticBaseSettingsSource, SettingsConfigDict

from nodekit.config.environment import NESTING, unused_variables
from nodekit.config.lookalikes import QUOTES, invisible_in, named, retyping_advice, suspects_in
from nodekit.errors import UsageError, reason

MAX_FILE_SIZE = 1 << 20
SETTINGS_FILE = "settings.toml"
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*+"|'[^']*+'|#""")

Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """A table of settings, in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Settings(BaseSettings):
    """The base of a daemon's settings. Building an instance never reads the environment; only `gather` does."""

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


class Given(dict[str, Any]):
    """Settings that are not yet validated. Their source texts are kept, so that errors can point to a line."""

    def __init__(self) -> None:
        super().__init__()
        self.texts: list[tuple[str, str]] = []  # each place and its text; later ones override earlier ones
        self.warnings: list[str] = []

    def place_of(self, fragment: str) -> str | None:
        places = (place for place, text in reversed(self.texts) if _as_key(fragment) in _as_key(text))
        return next(places, None)


def gather(model: type[Settings], home: Path, env_prefix: str, overrides: Iterable[str]) -> Given:
    """Merge the home's settings file, the environment and `KEY=VALUE` flags. Later sources take precedence."""
    path, overrides = home / SETTINGS_FILE, list(overrides)
    given = read_toml(path) if path.exists() else Given()
    given.warnings += unused_variables(env_prefix, list(_keys(model)))
    variables = {name: value for name, value in os.environ.items() if name.upper().startswith(env_prefix)}
    try:
        _merge(given, EnvSettingsSource(model, env_prefix=env_prefix, env_nested_delimiter=NESTING)())
    except ValueError as error:
        advice = "".join(_advice(name, suspects_in(value)) for name, value in variables.items())
        raise UsageError(
            f"an environment variable starting with {env_prefix} is wrong: {error}{advice}"
        ) from error
    apply_overrides(given, overrides)
    given.texts += [*variables.items(), *(("the command line", override) for override in overrides)]
    return given


def setting_warnings(settings: BaseModel, given: Given) -> list[str]:
    """Return warnings about settings that are valid, but are probably not what the user meant."""
    return [*given.warnings, *_pasted_values(settings, given, given)]


def _pasted_values(section: BaseModel, data: dict[str, Any], given: Given, prefix: str = "") -> Iterator[str]:
    """Yield a warning for each text or path that has an invisible character, or is in curly quotes.

    These are not errors, because a folder's name may really contain such characters.
    """
    for key, value in data.items():
        if isinstance(setting := getattr(section, key), BaseModel):
            yield from _pasted_values(setting, value, given, f"{prefix}{key}.")
        elif isinstance(value, str) and isinstance(setting, str | Path):
            quoted = [value[0]] if len(value) > 1 and value[0] in QUOTES and value[-1] in QUOTES else []
            if kept := [each for each in invisible_in(value) + quoted if each in str(setting)]:
                yield (
                    f"setting {prefix}{key}: {given.place_of(value) or 'the value'} has {named(kept[0])}, "
                    "which is used as part of the value; type the value again if you did not mean that"
                )


def read_toml(path: Path) -> Given:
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
    given, lines = Given(), re.split(r"\r\n|\r|\n", text)
    try:
        given.update(_with_plain_keys(tomllib.loads("\n".join(lines)), path))
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}{_syntax_advice(lines, str(error))}") from error
    given.texts = [
        (f"line {number} of {path}", _without_comment(line)) for number, line in enumerate(lines, 1)
    ]
    return given


def _without_comment(line: str) -> str:
    return next((line[: part.start()] for part in _STRING_OR_COMMENT.finditer(line) if part[0] == "#"), line)


def _syntax_advice(lines: list[str], error: str) -> str:
    """Return advice for a TOML syntax error.

    It names a suspicious character on the line where tomllib stopped, or else describes the usual mistakes.
    """
    if position := re.search(r"at line (\d+), column (\d+)", error):
        number, column = int(position[1]), int(position[2])
    else:  # a string that is never closed is noticed only at the end of the file
        unclosed = (n for n, line in enumerate(lines, 1) if re.search("[\"']", _outside_strings(line)))
        number, column = next(unclosed, len(lines)), 0
    line = lines[number - 1]
    suspects = invisible_in(line[column - 1 : column]) + suspects_in(_outside_strings(line))
    if suspects:
        later = [
            str(n) for n, each in enumerate(lines, 1) if n > number and suspects[0] in _outside_strings(each)
        ]
        also = f" (also on line{'s' * (len(later) > 1)} {', '.join(later[:20])})" if later else ""
        return _advice(f"line {number}", list(dict.fromkeys(suspects))) + also
    advice = '; text needs quotes, as in "10 MB"'
    if any("\\" in each for each in lines):
        advice += ", and single ones if it has a backslash, as in 'C:\\Films'"
    return advice


def _outside_strings(line: str) -> str:
    return _STRING_OR_COMMENT.sub("", _without_comment(line))


def _advice(place: str, suspects: list[str]) -> str:
    return f"; {retyping_advice(place, suspects)}" if suspects else ""


def apply_overrides(data: dict[str, Any], overrides: Iterable[str]) -> dict[str, Any]:
    """Set each `section.key=value` in `data`, and return it."""
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not key.strip():
            advice = _advice("it", suspects_in(override))
            raise UsageError(f"--set takes KEY=VALUE, as in fairness.cooldown=30s, not {override!r}{advice}")
        value: Any = text.strip()
        if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
            value = value[1:-1]
        for part in map(plain_key, reversed(key.split("."))):
            value = {part: value}
        _merge(data, value)
    return data


def validate(model: type[Model], data: dict[str, Any], source: str = "setting") -> Model:
    """Build `model` from `data` alone, or raise a UsageError that names the first wrong key and the reason."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"])
        if first["type"] == "extra_forbidden":
            raise UsageError(f"{source} {_unknown(model, first['loc'], first['input'], data)}") from error
        problem = first["msg"].removeprefix("Value error, ")
        if first["type"] in ("model_type", "dict_type"):
            problem = "expected a section with keys of its own"
        got = "" if isinstance(first["input"], dict | list) else f" (got {first['input']!r})"
        advice = _advice_for_any(
            first["input"] if isinstance(first["input"], list) else [first["input"]], data
        )
        raise UsageError(f"{source} {key}: {problem[:1].lower()}{problem[1:]}{got}{advice}") from error


def _advice_for_any(texts: Iterable[object], data: dict[str, Any]) -> str:
    """Return advice for the first of `texts` that has suspicious characters, and say where it was given."""
    for text in texts:
        if isinstance(text, str) and (suspects := suspects_in(text)):
            return _advice((isinstance(data, Given) and data.place_of(text)) or "it", suspects)
    return ""


def _unknown(
    model: type[BaseModel], location: Sequence[int | str], value: object, data: dict[str, Any]
) -> str:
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
    return f"{'.'.join(map(str, parts))}: no such key{_advice_for_any(names, data)}" + (
        f"; did you mean {close[0]}?" if close else ""
    )


def _keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        for name, field in annotation.model_fields.items() if issubclass(annotation, BaseModel) else ():
            yield prefix + name
            yield from _keys(field.annotation, f"{prefix}{name}.")
    for argument in typing.get_args(annotation):
        yield from _keys(argument, prefix)


def plain_key(key: str) -> str:
    """Return a key in lower case, with underscores for dashes and no leading underscore.

    A key with a colon names a plugin as `module:Class`, so its spelling is kept.
    """
    return key.strip() if ":" in key else _as_key(key.strip()).lstrip("_")


def _as_key(text: str) -> str:
    return text.lower().replace("-", "_")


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
