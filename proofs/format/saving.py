"""Save a file as `open(path, "wb")` would, except that a failure leaves the old contents whole."""

import errno
import os
import shutil
import sys
import uuid
from pathlib import Path

_MOST_LINKS = 40


def write_atomically(path: Path, contents: bytes, like: Path | None = None) -> None:
    """Links are followed, and a file keeps its permissions and owner. A new one gets the
    permissions of the file `like`, if that exists, and otherwise those that the umask leaves."""
    try:
        if is_stream(path):
            _send(path, contents)
        elif path.exists():
            _update(Path(os.path.realpath(path)), contents)
        else:
            _create(Path(os.path.realpath(path)), contents, like)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or an open descriptor, none of which can be replaced."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file())


def _descriptor(path: Path) -> int | None:
    """The number that a name such as /dev/stdout stands for. Its file may be a log, open to append."""
    descriptors = os.path.realpath("/dev/fd")
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == descriptors:
            return int(path.name)
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


def _send(path: Path, contents: bytes) -> None:
    descriptor = _descriptor(path)
    if descriptor is not None and sys.stdout is not None:
        sys.stdout.flush()  # what was printed before comes first
    with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
        stream.write(contents)


def _create(target: Path, contents: bytes, like: Path | None) -> None:
    mode = like.stat().st_mode & 0o666 if like and like.is_file() else None
    partial = _beside(target)
    try:
        with open(partial, "xb", opener=None if mode is None else _privately) as file:
            file.write(contents)
        if mode is not None:
            partial.chmod(mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _update(target: Path, contents: bytes) -> None:
    os.close(os.open(target, os.O_WRONLY))  # a rename would not mind that it is read-only
    if target.stat().st_nlink > 1:
        _overwrite(target, contents)  # its other names must see the new contents too
        return
    try:
        _replace(target, contents)
    except OSError as error:
        # The folder is read-only, the owner is someone else, or the file is a mount point.
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.ENOTSUP):
            raise
        _overwrite(target, contents)


def _replace(target: Path, contents: bytes) -> None:
    partial, old = _beside(target), target.stat()
    try:
        with open(partial, "xb", opener=_privately) as file:
            new = partial.stat()
            if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
                os.chown(partial, old.st_uid, old.st_gid)
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        shutil.copystat(target, partial)  # access control lists too
        os.utime(partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _overwrite(target: Path, contents: bytes) -> None:
    """The file is shortened last, so that a full disk still has room for the old contents."""
    old = target.read_bytes()
    try:
        _write_over(target, contents)
    except BaseException:
        _write_over(target, old)
        raise


def _write_over(target: Path, contents: bytes) -> None:
    with target.open("r+b") as file:
        file.write(contents)
        file.truncate()


def _beside(target: Path) -> Path:
    return target.parent / f".cvxegg-{uuid.uuid4().hex}"


def _privately(name: str, flags: int) -> int:
    return os.open(name, flags, 0o600)
