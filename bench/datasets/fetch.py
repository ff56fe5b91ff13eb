"""Gets upstream files, from the web or from Debian packages."""

import hashlib
import http.client
import shutil
import subprocess
import urllib.request
from pathlib import Path


class SourceError(Exception):
    """An upstream file is unavailable, or is not what it should be."""


def download(url: str, folder: Path, md5: str | None = None) -> Path:
    """Saves `url` in `folder` under its own name. `md5` detects a changed upstream file."""
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            # Unlike a read in pieces, a whole read raises if the body is cut short.
            body = response.read()
    except (OSError, http.client.HTTPException) as error:
        raise SourceError(f"cannot download {url}: {error}") from error
    if md5 and (found := hashlib.md5(body, usedforsecurity=False).hexdigest()) != md5:
        raise SourceError(f"{url} has MD5 {found}, expected {md5}")
    path = folder / url.rpartition("/")[2]
    path.write_bytes(body)
    return path


def unpack_debian(package: str, folder: Path) -> Path:
    """Unpacks `package` below `folder` and returns its root. Installs nothing; needs no root."""
    if not (shutil.which("apt-get") and shutil.which("dpkg")):
        raise SourceError("this set needs apt-get and dpkg; make it in a Debian 12 container")
    root = folder.resolve() / package
    root.mkdir()
    _run(["apt-get", "download", package], root, "on Debian 12, run apt-get update")
    (archive,) = root.glob("*.deb")
    _run(["dpkg", "-x", archive.name, "."], root, "is the disk full?")
    archive.unlink()
    return root


def _run(command: list[str], folder: Path, hint: str) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise SourceError(f"`{' '.join(command)}` failed ({hint})\n{result.stderr.strip()}")
