"""Read a text file however it was saved."""

import codecs
from pathlib import Path

from ..terms.errors import ModelError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"), (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


def read_text(path: Path, limit: int) -> str:
    """With plain newlines. `limit` is in bytes."""
    try:
        if not path.is_file():
            raise ModelError(f"cannot read {path}: there is no such file")
        if path.stat().st_size > limit:
            raise ModelError(f"{path} is over the limit of {limit:,} bytes")
        raw = path.read_bytes()
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    return decoded(raw, path)


def decoded(raw: bytes, path: Path) -> str:
    """The contents of the file at `path`, with plain newlines."""
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1] or ["utf-8", "cp1252"]
    if len(encodings) > 1 and 0 in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise ModelError(f"{path} is not a text file; save it as UTF-8")
