"""Turns a record into an upload for a helper, as docs/protocol.md describes."""

import hashlib
import hmac
import secrets
import struct
import unicodedata
from collections.abc import Callable

from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from pysodium import crypto_core_ristretto255_scalar_add as scalar_add
from pysodium import crypto_core_ristretto255_scalar_mul as scalar_mul
from pysodium import crypto_core_ristretto255_scalar_reduce as reduce

from nebula.v1.collection_pb2 import Collection
from nebula.v1.helper_pb2 import UploadRequest
from nebula.v1.randomness_pb2 import EvaluateRequest, EvaluateResponse
from voprf import Blinded, framed

MILLION = 1_000_000
SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_128_GCM)

Evaluator = Callable[[EvaluateRequest], EvaluateResponse]
# Returns the packed report of one record at x.
Packer = Callable[[bytes], bytes]


def fingerprint(c: Collection) -> bytes:
    if c.HasField("open_values"):
        o = c.open_values
        scale, shift, m = o.dummy_scale_micros, o.dummy_shift, len(o.copies_ppm)
        rest = struct.pack(f">HH{m}III", 1, m, *o.copies_ppm, o.blank_scale, o.blank_shift)
    elif c.HasField("listed_values"):
        scale, shift = c.listed_values.noise_scale_micros, c.listed_values.noise_shift
        lists = (len(a.values).to_bytes(4) + framed(*(v.encode() for v in a.values)) for a in c.attributes)
        rest = (2).to_bytes(2) + b"".join(lists)
    else:
        raise ValueError("the collection has no helper")
    s = c.schedule
    times = (s.start.seconds, s.epoch_length.seconds, s.submit_window.seconds, s.grace.seconds)
    base = b"nebula-v1 collection" + framed(c.id.encode())
    base += struct.pack(">4I4Q2H", c.threshold, 0, scale, shift, *times, c.nested, len(c.attributes))
    base += b"".join(framed(a.name.encode()) + a.max_bytes.to_bytes(2) for a in c.attributes)
    return hashlib.sha256(b"nebula-v2 collection" + hashlib.sha256(base).digest() + rest).digest()


def prepare(c: Collection, epoch: int, values: list[str], evaluate: Evaluator) -> Packer:
    """Checks a record and, if its values are open, evaluates it. It draws nothing."""
    if len(values) != len(c.attributes):
        raise ValueError(f"the collection takes {len(c.attributes)} values")
    record = [(a, unicodedata.normalize("NFC", value)) for a, value in zip(c.attributes, values, strict=True)]
    if c.HasField("listed_values"):
        cell = 0
        for attribute, value in record:
            if value not in attribute.values:
                raise ValueError(f"the value of {attribute.name} is not in its list")
            cell = cell * len(attribute.values) + list(attribute.values).index(value)
        return lambda x: x + cell.to_bytes(4)

    padded = []
    for attribute, value in record:
        if any("\ud800" <= char <= "\udfff" for char in value) or len(value.encode()) > attribute.max_bytes:
            raise ValueError(f"{attribute.name} must be UTF-8 of at most {attribute.max_bytes} bytes")
        padded.append(framed(value.encode()).ljust(2 + attribute.max_bytes, b"\0"))
    layers = padded if c.nested else [b"".join(padded)]
    outputs = randomness(c, epoch, layers, evaluate)
    return lambda x: pack(c.threshold, layers, outputs, x)


def randomness(c: Collection, epoch: int, layers: list[bytes], evaluate: Evaluator) -> list[bytes]:
    pins = {pin.epoch: pin.public_key for pin in c.pins.randomness_keys}
    if pins and epoch not in pins:
        raise ValueError(f"the collection pins no randomness key for epoch {epoch}")
    chain = [hashlib.sha256(b"nebula-v1 epoch" + fingerprint(c) + epoch.to_bytes(8)).digest()]
    for padded in layers:
        chain.append(hashlib.sha256(chain[-1] + padded).digest())
    blinded = Blinded(chain[1:])
    response = evaluate(EvaluateRequest(collection_id=c.id, epoch=epoch, blinded_elements=blinded.elements))
    key = pins[epoch] if pins else response.public_key
    return blinded.finalize(key, list(response.evaluated_elements), response.proof)


def pack(threshold: int, layers: list[bytes], outputs: list[bytes], x: bytes) -> bytes:
    packed, layer_key = x, None
    for padded, r in zip(layers, outputs, strict=True):
        a = [reduce(hmac.digest(r, b"coefficient" + i.to_bytes(2), "sha512")) for i in range(threshold)]
        y = bytes(32)
        for coefficient in reversed(a):
            y = scalar_add(scalar_mul(y, x + bytes(16)), coefficient)
        tag, value_key, next_key = (hmac.digest(a[0], label, "sha256") for label in (b"tag", b"value", b"layer"))
        layer = tag[:16] + y + AESGCM(value_key).encrypt(bytes(12), padded, None)
        packed += layer if layer_key is None else AESGCM(layer_key).encrypt(x[:12], layer, x)
        layer_key = next_key
    return packed


def sealing_key(c: Collection, epoch: int) -> bytes:
    """Returns the last pinned key whose epoch is not after this one."""
    for pin in reversed(c.pins.sealing_keys):
        if pin.epoch <= epoch:
            return pin.public_key
    raise ValueError(f"the collection pins no sealing key for epoch {epoch}")


def new_upload(c: Collection, epoch: int, key: bytes, packer: Packer, draw: int) -> UploadRequest:
    """Seals M reports. The draw, which is uniform below a million, says how many are not blank."""
    table = c.open_values.copies_ppm or [MILLION]
    upload = UploadRequest(collection_id=c.id, epoch=epoch, fingerprint=fingerprint(c), sealing_key=key)
    info = b"nebula-v2 sealed report" + upload.fingerprint + epoch.to_bytes(8)
    # Report k is real if K ≥ k, whose chance is the sum of the table from k on. Each is made either way.
    for k in range(len(table)):
        packed = packer((1 + secrets.randbelow(2**128 - 1)).to_bytes(16))
        plaintext = (bytes(len(packed)), packed)[draw < sum(table[k:])]
        upload.sealed_reports.append(SUITE.encrypt(plaintext, X25519PublicKey.from_public_bytes(key), info))
    upload.sealed_reports.sort()
    return upload
