"""Checks the client against vectors/helper.json, and against a server with the wrong key."""

import json
import unittest
from pathlib import Path

import pysodium as sodium
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from google.protobuf import json_format

from nebula.v1.collection_pb2 import Collection
from nebula.v1.randomness_pb2 import EvaluateRequest, EvaluateResponse
from sealing import MILLION, SUITE, Evaluator, fingerprint, new_upload, prepare, sealing_key
from voprf import challenge, composites

VECTORS = json.loads((Path(__file__).parent / "../../vectors/helper.json").read_bytes())
VOPRF_KEY = bytes.fromhex(VECTORS["voprfSecretKey"])
SEALING_KEY = X25519PrivateKey.from_private_bytes(bytes.fromhex(VECTORS["sealingSecretKey"]))
# These draws are on both sides of each step of the vectors' table.
COPIES = {422: 6, 423: 5, 1098: 5, 1099: 4, 2754: 4, 2755: 1, 477_345: 1, 477_346: 0}


def server(secret: bytes) -> Evaluator:
    times, times_base = sodium.crypto_scalarmult_ristretto255, sodium.crypto_scalarmult_ristretto255_base

    def evaluate(request: EvaluateRequest) -> EvaluateResponse:
        key, nonce = times_base(secret), (7).to_bytes(32, "little")
        evaluated = [times(secret, element) for element in request.blinded_elements]
        m, z = composites(key, list(request.blinded_elements), evaluated)
        c = challenge(key, m, z, times_base(nonce), times(nonce, m))
        s = sodium.crypto_core_ristretto255_scalar_sub(nonce, sodium.crypto_core_ristretto255_scalar_mul(c, secret))
        return EvaluateResponse(evaluated_elements=evaluated, proof=c + s, public_key=key)

    return evaluate


class VectorsTest(unittest.TestCase):
    def test_known_answers(self) -> None:
        checked = 0
        for case in VECTORS["cases"]:
            c, epoch = json_format.ParseDict(case["collection"], Collection()), case["epoch"]
            info = bytes.fromhex(case["info"])
            self.assertEqual(fingerprint(c).hex(), case["fingerprint"])
            packer = prepare(c, epoch, case["values"], server(VOPRF_KEY))
            for known in case["upload"]:
                packed = bytes.fromhex(known["packed"])
                # The library takes no ephemeral key, so the known sealings are opened and not repeated.
                self.assertEqual(SUITE.decrypt(bytes.fromhex(known["sealed"]), SEALING_KEY, info), packed)
                if any(packed):
                    self.assertEqual(packer(packed[:16]), packed)
                    checked += 1
            for draw, copies in (COPIES if c.HasField("open_values") else {0: 1, MILLION - 1: 1}).items():
                sealed = list(new_upload(c, epoch, sealing_key(c, epoch), packer, draw).sealed_reports)
                self.assertEqual(sealed, sorted(sealed))
                self.assertEqual([len(s) for s in sealed], [len(k["sealed"]) // 2 for k in case["upload"]])
                self.assertEqual(sum(any(SUITE.decrypt(s, SEALING_KEY, info)) for s in sealed), copies)
        self.assertEqual(checked, 6)

    def test_only_the_pinned_keys_proof_is_accepted(self) -> None:
        c = json_format.ParseDict(VECTORS["cases"][0]["collection"], Collection())
        c.pins.randomness_keys.add(epoch=1, public_key=sodium.crypto_scalarmult_ristretto255_base(VOPRF_KEY))
        prepare(c, 1, ["a"], server(VOPRF_KEY))
        with self.assertRaisesRegex(ValueError, "proof is wrong"):
            prepare(c, 1, ["a"], server((5).to_bytes(32, "little")))
        with self.assertRaisesRegex(ValueError, "pins no randomness key"):
            prepare(c, 2, ["a"], server(VOPRF_KEY))
