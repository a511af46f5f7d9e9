"""Makes and unpacks backups. A backup is a zip of the data folder, made even while it is in use."""

import contextlib
import errno
import lzma
import os
import sqlite3
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path, PurePosixPath

from pydantic import BaseModel, Field

from turnout.gateway.store.data_folder import sync
from turnout.gateway.store.database import FILE_NAME, DamagedError, is_damage
from turnout.gateway.store.read_only import reading
from turnout.readers.problems import input_error

FORMAT = 1
MANIFEST = "turnout-backup.json"
DATA, CONFIG = "data", "config"  # the archive's two folders
RESTORED_CONFIG = "restored-config"
# Files in a data folder that are not copied. The database is added as a snapshot instead.
_LEFT_OUT = (f"{FILE_NAME}*", "damaged-*", "replaced-*", RESTORED_CONFIG, ".*", "tmp*", "*.zip")
_MAX_MANIFEST_BYTES = 4_000_000
_BAD_NAME = (errno.ENAMETOOLONG, errno.EEXIST, errno.ENOTDIR, errno.EISDIR)
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    KeyError,
    OverflowError,
    RuntimeError,  # what zipfile raises for a member that seems encrypted
    ValueError,
)


class _Versioned(BaseModel):
    format: int


class Manifest(_Versioned):
    """A backup's list of contents, with when it was made and by which version of Turnout."""

    turnout: str
    made_at: float = Field(ge=0, lt=1e11)
    files: dict[str, int]  # sizes in bytes; the archive has its own checksums


def back_up(folder: Path, target: Path, config: Path | None = None) -> Manifest:
    """Write a backup of a data folder, and of the `config` folder if one is given.

    `target` appears only once it is complete and has been read back. Only its owner can read it.
    Raises InputError if it cannot be made.
    """
    if not os.path.exists(folder / FILE_NAME):  # noqa: PTH110 (Path.exists can raise)
        mend = "give --data the folder that `turnout run` was given, and run this as its user"
        raise input_error(folder, "holds no database that this user can see", mend)
    try:
        if target.exists():
            raise input_error(target, "already exists", "give another name, or a folder")
        with tempfile.TemporaryDirectory(prefix=".turnout-backup-", dir=target.parent) as scratch:
            copy, draft = Path(scratch, FILE_NAME), Path(scratch, "draft")
            sources = {f"{DATA}/{FILE_NAME}": copy, **dict(_files(folder, DATA, _LEFT_OUT))}
            if config:
                sources |= _files(config, CONFIG, (".turnout-backup-*", "*.zip"))
            _snapshot(folder / FILE_NAME, copy)
            manifest = _pack(sources, draft)
            sync(draft)
            draft.rename(target)
        sync(target.parent)
    except OSError as error:
        named = error.filename if error.filename and ".turnout-" not in error.filename else target
        cause = f"the backup was not made ({error.strerror or error})"
        raise input_error(named, cause, "check the path, the permissions and the space") from None
    return manifest


def unpack(archive: Path, into: Path) -> Manifest:
    """Check a backup, write its files under `into`, and return its manifest.

    Raises InputError for a bad archive, and OSError if `into` cannot be written.
    """
    try:
        file = archive.open("rb")
    except OSError as error:
        raise input_error(archive, f"cannot be read ({error.strerror})", "check the path") from None
    try:
        with file, zipfile.ZipFile(file) as packed:
            manifest = _manifest(archive, packed)
            for name in manifest.files:
                _extract(packed, name, into / name)
        _check(into / DATA / FILE_NAME)
    except (*_UNREADABLE, sqlite3.DatabaseError) as error:
        detail = str(error).partition("\n")[0]
        cause = f"is damaged, or is not a Turnout backup ({detail})"
        raise input_error(archive, cause, "use another backup") from None
    return manifest


def _extract(packed: zipfile.ZipFile, name: str, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        with path.open("wb") as copy:
            copy.writelines(_pieces(packed, name))
    except OSError as error:
        if error.errno in _BAD_NAME:
            raise ValueError(f"{name[:100]!r} cannot be a file's name") from None
        raise


def _pieces(packed: zipfile.ZipFile, name: str, size_bytes: int = 1 << 16) -> Iterator[bytes]:
    """Yield one file of the archive, a piece at a time.

    A damaged offset or compression method makes zipfile raise OSError. That is reported as a bad
    archive, so that the data folder is not blamed for it.
    """
    try:
        with packed.open(name) as member:
            while piece := member.read(size_bytes):
                yield piece
    except OSError as error:
        raise zipfile.BadZipFile(f"{name!r}: {error.strerror or error}") from None


def _manifest(archive: Path, packed: zipfile.ZipFile) -> Manifest:
    text = next(_pieces(packed, MANIFEST, _MAX_MANIFEST_BYTES), b"")
    if _Versioned.model_validate_json(text).format > FORMAT:
        raise input_error(archive, "was made by a later version of Turnout", "install that version")
    manifest = Manifest.model_validate_json(text)
    if f"{DATA}/{FILE_NAME}" not in manifest.files:
        raise ValueError("it has no database")
    for name, size in manifest.files.items():
        parts = PurePosixPath(name).parts
        if len(parts) < 2 or parts[0] not in (DATA, CONFIG) or ".." in parts:
            raise ValueError(f"{name!r} is outside the backup's own folders")
        if packed.getinfo(name).file_size != size:
            raise ValueError(f"{name!r} does not have the size that the backup lists")
    return manifest


def _files(folder: Path, prefix: str, left_out: tuple[str, ...]) -> Iterator[tuple[str, Path]]:
    """Yield each file's name in the archive, and its path.

    Unlike a glob, this fails on a folder that it cannot read.
    """
    for path in sorted(folder.iterdir()):
        if path.name == "lost+found" or any(map(path.match, left_out)):
            continue
        if path.name != path.name.encode(errors="replace").decode():
            raise input_error(
                ascii(str(path)), "has a name that an archive cannot hold", "rename it"
            )
        if path.is_file():
            yield f"{prefix}/{path.name}", path
        elif path.is_dir() and not path.is_symlink():
            yield from _files(path, f"{prefix}/{path.name}", left_out)


def _snapshot(database: Path, copy: Path) -> None:
    """Copy the database in one read transaction, which shows one moment and holds up no write."""
    try:
        with reading(database) as source, contextlib.closing(sqlite3.connect(copy)) as target:
            source.backup(target)
            target.execute("PRAGMA journal_mode = DELETE").fetchall()  # one file, with no log
        _check(copy)
    except sqlite3.Error as error:
        if is_damage(error):
            cause = f"is damaged ({error}), so no backup was made"
            raise input_error(database, cause, "keep your earlier backups") from None
        raise OSError(str(error)) from error


def _check(database: Path) -> None:
    with reading(database) as db:
        verdict = db.execute("PRAGMA integrity_check(1)").fetchone()[0]
        if verdict != "ok":
            raise DamagedError(" ".join(verdict.split()))
        if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'state'").fetchone():
            raise DamagedError("it has none of Turnout's tables")


def _pack(sources: dict[str, Path], draft: Path) -> Manifest:
    draft.touch(0o600)
    # The times of files may be from 1970, which zip cannot hold.
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for name, path in sources.items():
            packed.write(path, name)
        sizes = {member.filename: member.file_size for member in packed.infolist()}
        manifest = Manifest(
            format=FORMAT, turnout=version("turnout"), made_at=time.time(), files=sizes
        )
        packed.writestr(zipfile.ZipInfo(MANIFEST), manifest.model_dump_json(indent=1))
    with zipfile.ZipFile(draft) as packed:
        if packed.testzip():
            raise OSError("it did not read back as it was written")
    return manifest
