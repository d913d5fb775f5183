"""Remake the README's picture from the README's own example: `make picture`. It needs Chromium."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FLAGS = [
    *("--headless", "--disable-gpu", "--hide-scrollbars", "--window-size=900,736"),
    *("--no-first-run", "--disable-quic", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


def main() -> None:
    browser = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if browser is None:
        sys.exit("chromium is not on the PATH; install it, or name it in CHROMIUM")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
    flags = [*FLAGS, f"--screenshot={ROOT / 'docs' / 'explain.png'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # or it will not start as root
    with tempfile.TemporaryDirectory() as folder:
        for command in (
            [sys.executable, "-c", example],
            [sys.executable, "-m", "cvxegg", "explain", "fit.json", "-o", "fit.html"],
            [browser, *flags, f"--user-data-dir={folder}", Path(folder, "fit.html").as_uri()],
        ):
            subprocess.run(command, cwd=folder, check=True)


if __name__ == "__main__":
    main()
