"""Temporary TLS keys. Dask has no passwords: whoever it lets in can run code as the user."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep.cube import atomic
from sweep.errors import RunError


@dataclass(frozen=True)
class TemporaryKeys:
    """One key and its certificate, in one file, for the scheduler, the client and the workers."""

    file: Path

    @property
    def security(self) -> Any:
        from distributed import Security

        roles = (f"tls_{x}_{y}" for x in ("client", "scheduler", "worker") for y in ("cert", "key"))
        files = dict.fromkeys(["tls_ca_file", *roles], str(self.file))
        return Security(require_encryption=True, **files)

    @property
    def worker_arguments(self) -> list[str]:
        return [x for name in ("ca-file", "cert", "key") for x in (f"--tls-{name}", str(self.file))]


def chosen_protocol(scheduler_options: Mapping[str, Any]) -> str | None:
    """One that the user names, as `protocol` or in an address. Its security is theirs too."""
    addresses = (str(scheduler_options.get(x)) for x in ("host", "contact_address"))
    named = scheduler_options.get("protocol") or next((x for x in addresses if "://" in x), None)
    return str(named).partition("://")[0] if named else None


@contextmanager
def temporary_keys(shared: Path) -> Iterator[TemporaryKeys]:
    """In a folder within `shared` that only the user can read, until the end of the block."""
    from distributed import Security

    security, folder = Security.temporary(), atomic.scratch_name(shared)
    shared.mkdir(parents=True, exist_ok=True)
    folder.mkdir(mode=0o700)
    try:
        (file := folder / "key.pem").touch(mode=0o600)
        if os.name == "posix" and folder.stat().st_mode & file.stat().st_mode & 0o044:
            raise RunError(
                f"The file system of {shared} lets others read every file, and so cannot hold the "
                "workers' key. Set `shared-temp-directory` in jobqueue.yaml to a folder that can."
            )
        file.write_text(security.tls_worker_cert + security.tls_worker_key)
        yield TemporaryKeys(file)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
