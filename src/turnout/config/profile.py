"""Reads device profiles: TOML files that describe a model of device."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationError, field_validator, model_validator

from turnout.readers.problems import InputError, KeyPath, input_error, suggest
from turnout.readers.toml_file import read_toml, read_toml_text
from turnout.readers.toml_schema import Table, explain, invalid, key

PROFILES = Path(__file__).parent / "profiles"
MAX_PROFILE_BYTES = 200_000


class About(Table):
    """The `[profile]` table: what the device is, and how far the profile can be trusted."""

    title: str = key("The make and model, and what it is.")
    source: str = key("Where its facts come from.")
    grade: Literal["maker's manual", "other people's drivers", "own"] = key(
        "The weakest of those sources.", "own"
    )
    tried_on_hardware: bool = key("Whether anyone has run it against the real thing.", False)
    notes: list[str] = key("What an installer must know.", [])
    example: str = key("Lines for a site file.", "")


class Setting(Table):
    """A value that the site file gives to the profile, such as a topic."""

    about: str = key("What the installer should give.")
    default: str | int | None = key(
        "The value to use if none is given. Without it, the setting is required.", None
    )
    min: int | None = key("For a number: the lowest value allowed.", None)
    max: int | None = key("For a number: the highest value allowed.", None)


class Profile(Table):
    """A whole profile file. Its device is checked only once it is merged into a site file."""

    profile: About = key("")
    settings: dict[str, Setting] = key("Each fills `${name}` elsewhere in the profile.", {})
    device: dict[str, Any] = key("The keys of a device.", {})
    added_points: dict[str, Any] = key("Defaults for points that a site file adds.", {})
    outputs: dict[str, dict[str, Any]] = key(
        "For each output point: defaults for the gate, valve or pump that it switches.", {}
    )

    @field_validator("device")
    @classmethod
    def _points_are_tables(cls, device: dict[str, Any]) -> dict[str, Any]:
        points = device.get("points", {})
        if not (isinstance(points, dict) and all(isinstance(p, dict) for p in points.values())):
            raise invalid("points is not a table of tables", "write points.NAME = { ... }")
        return device

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        points = self.device.get("points", {})
        for name in self.outputs.keys() - points.keys():
            raise invalid(f"[outputs] has {name}, which is not one of its points", "rename it")
        for name, entry in (*points.items(), *self.outputs.items()):
            if "repeat" in entry and "${n}" not in name:
                raise invalid(f"{name} repeats", "its name needs ${n}")
        return self


def shipped_profiles() -> list[str]:
    """Return the names of the profiles that come with Turnout."""
    return sorted(path.stem for path in PROFILES.glob("*.toml"))


def profile_text(name: str, folder: Path) -> tuple[Path, str]:
    """Return the path and the text of a profile."""
    path = _path(name, folder)
    return path, read_toml_text(path, MAX_PROFILE_BYTES)[0]


def _path(name: str, folder: Path) -> Path:
    """Return a profile's path. A name that ends in .toml is a file, relative to `folder`."""
    if not name.lower().endswith(".toml") and name not in shipped_profiles():
        mend = suggest(name, shipped_profiles(), "see `turnout profiles`, or name a .toml file")
        raise input_error("profile", f'there is no profile "{name}"', mend)
    return PROFILES / f"{name}.toml" if name in shipped_profiles() else folder / name


def read_profile(name: str, folder: Path = Path()) -> Profile:
    """Read a shipped profile by name, or a .toml file in `folder`. Raises InputError."""
    path = _path(name, folder)
    try:
        return Profile.model_validate(read_toml(path, MAX_PROFILE_BYTES))
    except ValidationError as error:
        raise InputError(path, [explain(fault, _table_at) for fault in error.errors()]) from None


def _table_at(location: KeyPath) -> type[Table]:
    return Profile if not location else About if location[0] == "profile" else Setting
