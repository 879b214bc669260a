"""Downloads a PhysioNet database, checking each file against its published list of checksums."""

import hashlib
import re
import shutil
import time
from collections.abc import Callable
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

from ctgcad.errors import CtgError
from sagemaker_jobs.progress import Progress

CTU_UHB_URL = "https://physionet.org/files/ctu-uhb-ctgdb/1.0.0/"
CTU_UHB_CREDIT = (
    "CTU-UHB Intrapartum Cardiotocography Database (Chudáček et al., 2014), PhysioNet, ODC-By 1.0"
)

_CHECKSUMS_FILE = "SHA256SUMS.txt"
# Only plain record files, so that no list can name a place outside the folder.
_LISTED_RECORD_FILE = re.compile(
    r"^([0-9a-f]{64})[ \t]+\*?(?:\./)?(\w[\w-]*\.(?:hea|dat))\r?$", re.MULTILINE | re.ASCII
)
_ATTEMPTS = 3
_PAUSE_S = 0.5
_TIMEOUT_S = 60


def fetch_records(
    base_url: str, folder: Path, progress: Progress, warn: Callable[[str], None]
) -> tuple[int, int]:
    """Returns how many records there are, and how many files had to be fetched. Correct files are kept."""
    if not re.fullmatch(r"https?://[!-~]+", base_url):
        raise CtgError(f"{base_url}: not an http or https address")
    base_url = base_url.rstrip("/") + "/"
    try:
        with urlopen(base_url + _CHECKSUMS_FILE, timeout=_TIMEOUT_S) as response:
            listing = response.read().decode("ascii", "replace")
    except (OSError, HTTPException, ValueError) as error:
        raise CtgError(f"{base_url}{_CHECKSUMS_FILE}: {_describe(error)}") from None
    digests = {name: digest for digest, name in _LISTED_RECORD_FILE.findall(listing)}
    if not digests:
        raise CtgError(f"{base_url}{_CHECKSUMS_FILE}: lists no WFDB records")
    folder.mkdir(parents=True, exist_ok=True)
    fetched_count = 0
    # In this order each signal file comes before its header, so a header is never there alone.
    for name in progress(sorted(digests), "Files"):
        if not _matches(folder / name, digests[name]):
            if (folder / name).exists():
                warn(f"{name}: the copy here does not match its checksum; fetching it again")
            _fetch_file(base_url + name, folder / name, digests[name], warn)
            fetched_count += 1
    return sum(name.endswith(".hea") for name in digests), fetched_count


def _fetch_file(url: str, path: Path, digest: str, warn: Callable[[str], None]) -> None:
    partial = path.with_name(f"{path.name}.part")
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            _download_rest(url, partial)
        except (OSError, HTTPException) as error:
            fault = _describe(error)
        else:
            if _matches(partial, digest):
                partial.replace(path)
                return
            partial.unlink()
            fault = "the download does not match its checksum"
        if attempt < _ATTEMPTS:
            warn(f"{path.name}: {fault}; trying again")
            time.sleep(_PAUSE_S * attempt)
    raise CtgError(f"{url}: {fault}, {_ATTEMPTS} times. Run this again to resume")


def _download_rest(url: str, partial: Path) -> None:
    held_bytes = partial.stat().st_size if partial.exists() else 0
    request = Request(url, headers={"Range": f"bytes={held_bytes}-"} if held_bytes else {})
    try:
        response = urlopen(request, timeout=_TIMEOUT_S)
    except HTTPError as error:
        if held_bytes and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return
        raise
    # A server may ignore the range and send the whole file.
    with response, partial.open("ab" if response.status == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
        shutil.copyfileobj(response, file)
        if response.length:
            raise HTTPException("the connection was interrupted")


def _matches(path: Path, digest: str) -> bool:
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest


def _describe(error: Exception) -> str:
    return str(error.reason if type(error) is URLError else error)
