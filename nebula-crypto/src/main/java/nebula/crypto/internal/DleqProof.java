package nebula.crypto.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * The batched proof of RFC 9497 section 2.2, that one key turned all blinded elements into the
 * evaluated ones. Names follow the RFC.
 */
final class DleqProof<E> {
  private static final int BYTES = 2 * Scalar.BYTES;

  private final Ristretto255<E> group;
  private final byte[] publicKey;
  private final Batch<E> blinded;
  private final Batch<E> evaluated;

  DleqProof(byte[] publicKey, Batch<E> blinded, Batch<E> evaluated) {
    this.group = blinded.group();
    this.publicKey = publicKey.clone();
    this.blinded = blinded;
    this.evaluated = evaluated;
  }

  /** GenerateProof. Two proofs with one nonce give away the key. */
  byte[] generate(Scalar key, Scalar nonce) {
    E m = group.prepare(group.vartimeSumOfProducts(weights(), blinded.elements()));
    E z = group.multiply(key, m);
    Scalar c = challenge(m, z, group.multiply(nonce, group.generator()), group.multiply(nonce, m));
    Scalar s = nonce.subtract(c.multiply(key));
    return new Transcript().raw(c.encode()).raw(s.encode()).toBytes();
  }

  /** VerifyProof. Everything in it is known to the server, so variable time hides nothing. */
  void verify(PublicKeys<E> keys, byte[] proof) throws VoprfException {
    E key = keys.parse(publicKey);
    if (proof.length != BYTES) {
      throw new VoprfException("the proof has " + proof.length + " bytes, not " + BYTES);
    }
    Scalar c = scalarAt(proof, 0);
    Scalar s = scalarAt(proof, Scalar.BYTES);
    List<Scalar> weights = weights();
    E m = group.vartimeSumOfProducts(weights, blinded.elements());
    E z = group.vartimeSumOfProducts(weights, evaluated.elements());
    E t2 = group.vartimeSumOfProducts(List.of(s, c), List.of(group.generator(), key));
    E t3 = group.vartimeSumOfProducts(List.of(s, c), List.of(m, z));
    if (!challenge(m, z, t2, t3).equals(c)) {
      throw new VoprfException("the proof does not hold for this public key");
    }
  }

  /** Each d_i of ComputeComposites. */
  private List<Scalar> weights() {
    byte[] seed = new Transcript().sized(publicKey).sized(Hashing.domain("Seed-")).sha512();
    List<Scalar> weights = new ArrayList<>();
    for (int i = 0; i < evaluated.elements().size(); i++) {
      Transcript composite =
          new Transcript()
              .sized(seed)
              .u16(i)
              .sized(blinded.encodings().get(i))
              .sized(evaluated.encodings().get(i))
              .label("Composite");
      weights.add(Hashing.toScalar(composite.toBytes()));
    }
    return weights;
  }

  private Scalar challenge(E m, E z, E t2, E t3) {
    Transcript challenge = new Transcript().sized(publicKey);
    group.encode(List.of(m, z, t2, t3)).forEach(challenge::sized);
    return Hashing.toScalar(challenge.label("Challenge").toBytes());
  }

  private static Scalar scalarAt(byte[] proof, int offset) throws VoprfException {
    return Scalar.decode(Arrays.copyOfRange(proof, offset, offset + Scalar.BYTES))
        .orElseThrow(() -> new VoprfException("the proof holds a non-canonical scalar"));
  }
}
