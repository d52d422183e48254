"""Which vibe-sinter this is."""

import hashlib
import importlib.metadata
from pathlib import Path


def _release() -> str:
    try:
        return importlib.metadata.version("vibe-sinter")
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


def _source_digest() -> str:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("[!.]*.py")):
        if ".ipynb_checkpoints" not in source.parts:
            digest.update(source.read_bytes())
    return digest.hexdigest()[:8]


RELEASE = _release()
SOURCE = _source_digest()  # checkouts of one release can differ
VERSION = f"{RELEASE} (source {SOURCE})"
