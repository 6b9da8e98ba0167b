"""The client of RFC 9497 in mode 1 with ristretto255-SHA512, on libsodium's group operations."""

import hashlib
import hmac
import secrets

from pysodium import crypto_core_ristretto255_add as add
from pysodium import crypto_core_ristretto255_from_hash as from_hash
from pysodium import crypto_core_ristretto255_scalar_invert as invert
from pysodium import crypto_core_ristretto255_scalar_reduce as reduce
from pysodium import crypto_scalarmult_ristretto255 as times
from pysodium import crypto_scalarmult_ristretto255_base as times_base

CONTEXT = b"OPRFV1-\x01-ristretto255-SHA512"


def framed(*parts: bytes) -> bytes:
    """Joins the parts, each after its length in two bytes."""
    return b"".join(len(part).to_bytes(2) + part for part in parts)


def expand(message: bytes, label: bytes) -> bytes:
    """Returns 64 bytes of RFC 9380's expand_message_xmd, which is one block of SHA-512."""
    domain = label + CONTEXT + len(label + CONTEXT).to_bytes(1)
    first = hashlib.sha512(bytes(128) + message + b"\x00\x40\x00" + domain).digest()
    return hashlib.sha512(first + b"\x01" + domain).digest()


def composites(key: bytes, blinded: list[bytes], evaluated: list[bytes]) -> tuple[bytes, bytes]:
    """Folds a batch into the one pair of elements that its proof is about."""
    seed = hashlib.sha512(framed(key, b"Seed-" + CONTEXT)).digest()
    m = z = bytes(32)
    for i, (c, d) in enumerate(zip(blinded, evaluated, strict=True)):
        transcript = framed(seed) + i.to_bytes(2) + framed(c, d) + b"Composite"
        weight = reduce(expand(transcript, b"HashToScalar-"))
        m, z = add(m, times(weight, c)), add(z, times(weight, d))
    return m, z


def challenge(*elements: bytes) -> bytes:
    return reduce(expand(framed(*elements) + b"Challenge", b"HashToScalar-"))


class Blinded:
    """A batch of inputs on its way through the server."""

    def __init__(self, inputs: list[bytes]) -> None:
        self._secrets = [(data, reduce(secrets.token_bytes(64))) for data in inputs]
        self.elements = [times(blind, from_hash(expand(data, b"HashToGroup-"))) for data, blind in self._secrets]

    def finalize(self, key: bytes, evaluated: list[bytes], proof: bytes) -> list[bytes]:
        """Returns an output for each input. A wrong proof, element or count raises ValueError."""
        c, s = proof[:32], proof[32:]
        if len(proof) != 64 or reduce(s + bytes(32)) != s or any(len(e) != 32 for e in (key, *evaluated)):
            raise ValueError("the server's evaluation is malformed")
        # libsodium refuses to multiply the identity, or bytes that are not an element.
        m, z = composites(key, self.elements, evaluated)
        expected = challenge(key, m, z, add(times_base(s), times(c, key)), add(times(s, m), times(c, z)))
        if not hmac.compare_digest(c, expected):
            raise ValueError("the server's proof is wrong")
        return [
            hashlib.sha512(framed(data, times(invert(blind), element)) + b"Finalize").digest()
            for (data, blind), element in zip(self._secrets, evaluated, strict=True)
        ]
