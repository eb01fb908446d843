"""Read and write whole files, so that a failure never leaves half of one."""

import contextlib
import gzip
import io
import os
import secrets
import stat
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from router.errors import InputError

PathLike = str | os.PathLike[str]

_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 24
# A temporary file's name has at most this much of its target's. A character takes up to 4 bytes, and most file
# systems allow a name 255.
_NAME_CHARACTERS_KEPT = 50
# The permissions that `open` gives a new file, before the umask.
_NEW_FILE_MODE = 0o666


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes. A pipe or a device might never end."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"cannot read {path}: it is not a regular file")
        if status.st_size > limit:
            raise InputError(f"{path} is larger than the limit of {limit >> 20} MiB for this kind of file")
        return Path(path).read_bytes()
    except InputError:  # It is a ValueError too.
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def read_unpacked(path: PathLike, limit: int) -> bytes:
    """The content of a file that may be gzipped. `limit` holds for the unpacked size too."""
    data = read_bytes(path, limit)
    return _unpack(data, str(path), limit) if data.startswith(_GZIP_MAGIC) else data


def _unpack(data: bytes, name: str, limit: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            # Count first, so that a small file cannot fill the memory.
            size = 0
            while chunk := packed.read(_CHUNK_BYTES):
                size += len(chunk)
                if size > limit:
                    raise InputError(
                        f"{name} unpacks to more than the limit of {limit >> 20} MiB. "
                        "Save just the cell and the layers that the job needs."
                    )
            packed.seek(0)
            return packed.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a truncated or damaged gzip file: {error}") from None


def require_writable(path: PathLike) -> None:
    """Fail now, rather than after the routing, if `path` plainly cannot be written."""
    target = Path(os.path.realpath(path))
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: its folder does not exist")
    exists = os.path.exists(target)
    if exists and not os.path.isfile(target):
        raise InputError(f"cannot write {path}: it is a folder or a device, not a regular file")
    if not os.access(target.parent, os.W_OK) or (exists and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: permission denied")


def write_files(contents: Mapping[PathLike, bytes]) -> None:
    """Write each file beside its target, and move them into place only when all are on the disk.

    A symbolic link is followed, and a file that is replaced keeps its permissions.
    """
    temporaries: dict[PathLike, Path] = {}
    try:
        for path, data in contents.items():
            require_writable(path)
            target = Path(os.path.realpath(path))
            temporaries[path] = target.with_name(f".{target.name[:_NAME_CHARACTERS_KEPT]}.{secrets.token_hex(4)}.tmp")
            _write_temporary(temporaries[path], data, path)
        for path, temporary in temporaries.items():
            _move_into_place(temporary, path)
    finally:
        for temporary in temporaries.values():
            with contextlib.suppress(OSError):
                temporary.unlink()


def _write_temporary(temporary: Path, data: bytes, target: PathLike) -> None:
    """The file is closed on return, since Windows cannot move an open one."""
    try:
        is_replacing = os.path.exists(target)
        mode = stat.S_IMODE(os.stat(target).st_mode) if is_replacing else _NEW_FILE_MODE
        with open(temporary, "xb", opener=partial(os.open, mode=mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if is_replacing:
            # This gives back what the umask took. Mounts that fix all permissions themselves refuse it.
            with contextlib.suppress(OSError):
                temporary.chmod(mode)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def _move_into_place(temporary: Path, target: PathLike) -> None:
    try:
        os.replace(temporary, os.path.realpath(target))
    except OSError as error:
        # Windows refuses to replace a file that is open, as a table is while a spreadsheet shows it.
        advice = ". If another program has it open, close it there." if isinstance(error, PermissionError) else ""
        raise InputError(f"cannot write {target}: {error.strerror}{advice}") from None
