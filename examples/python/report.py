"""Reports one record through a helper. Usage: report.py COLLECTION_FILE HELPER_URL STATE_DIRECTORY VALUE...

The empty file ID.EPOCH.v1 marks a used epoch for good, and ID.EPOCH.v1.upload waits for the helper.
"""

import base64
import os
import secrets
import sys
import time
from pathlib import Path

import requests
from google.protobuf import json_format
from google.rpc.error_details_pb2 import ErrorInfo

from nebula.v1.collection_pb2 import Collection
from nebula.v1.helper_pb2 import UploadRequest
from nebula.v1.randomness_pb2 import EvaluateRequest, EvaluateResponse
from sealing import MILLION, new_upload, prepare, sealing_key

FINAL_REASONS = {"EPOCH_CLOSED", "FINGERPRINT_MISMATCH", "WRONG_SEALING_KEY"}


class RefusedError(OSError):
    """An error of the Connect protocol."""

    def __init__(self, response: requests.Response) -> None:
        error = response.json()
        infos = [d["value"] for d in error.get("details", []) if d["type"] == "google.rpc.ErrorInfo"]
        self.reason: str = ErrorInfo.FromString(base64.b64decode(infos[0] + "==")).reason if infos else ""
        super().__init__(f"the helper refused: {error.get('code')!r} {self.reason!r} {error.get('message')!r}")


def call(helper: str, method: str, body: bytes) -> bytes:
    """Makes one unary call of the Connect protocol, with the token in NEBULA_TOKEN if there is one."""
    headers = {"content-type": "application/proto"}
    if token := os.environ.get("NEBULA_TOKEN"):
        headers["authorization"] = f"Bearer {token}"
    url = f"{helper.rstrip('/')}/nebula.v1.{method}"
    response = requests.post(url, body, headers=headers, timeout=30, allow_redirects=False)
    kind = response.headers.get("content-type", "")
    if response.status_code == 200 and kind == "application/proto":
        return response.content
    if kind.startswith("application/json"):
        raise RefusedError(response)
    raise OSError(f"something other than a helper answered, with status {response.status_code}")


def create(path: Path, content: bytes) -> None:
    """Writes a new file, and returns once the file and its name are on disk."""
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file)
    directory = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


def store(c: Collection, epoch: int, helper: str, marker: Path, values: list[str]) -> None:
    """Stores the epoch's upload, or raises FileExistsError if the epoch is used."""

    def evaluate(request: EvaluateRequest) -> EvaluateResponse:
        return EvaluateResponse.FromString(call(helper, "RandomnessService/Evaluate", request.SerializeToString()))

    if marker.exists():
        raise FileExistsError(marker)
    key, packer = sealing_key(c, epoch), prepare(c, epoch, values, evaluate)
    # Only one process can create the marker, and only that one draws.
    create(marker, b"")
    part = Path(f"{marker}.part")
    create(part, new_upload(c, epoch, key, packer, secrets.randbelow(MILLION)).SerializeToString())
    part.rename(f"{marker}.upload")


def send(c: Collection, helper: str, path: Path) -> None:
    """Uploads a stored request. The file stays for the next run unless the helper has it or never will."""
    stored = path.read_bytes()
    end = c.schedule.start.seconds + (UploadRequest.FromString(stored).epoch + 1) * c.schedule.epoch_length.seconds
    if time.time() < end + c.schedule.grace.seconds:
        try:
            call(helper, "HelperService/Upload", stored)
        except RefusedError as refused:
            if refused.reason in FINAL_REASONS:
                path.unlink(missing_ok=True)
            raise
        print("uploaded")
    path.unlink(missing_ok=True)


def main(file: str, helper: str, state: str, *values: str) -> None:
    c = json_format.Parse(Path(file).read_bytes(), Collection())
    elapsed, length = int(time.time()) - c.schedule.start.seconds, c.schedule.epoch_length.seconds
    if elapsed < 0 or length <= 0:
        raise ValueError("the collection has no epoch at this time")
    epoch, directory = elapsed // length, Path(state)
    directory.mkdir(0o700, parents=True, exist_ok=True)
    try:
        store(c, epoch, helper, directory / f"{c.id}.{epoch}.v1", list(values))
    except FileExistsError:
        print("this epoch already has its record")
    finally:
        for path in directory.glob(f"{c.id}.*.v1.upload"):
            send(c, helper, path)


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (OSError, ValueError, json_format.ParseError) as error:
        sys.exit(str(error))
