package nebula.crypto.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * The batched proof of RFC 9497 section 2.2, that one key turned all blinded into evaluated. M, Z,
 * t2 and t3 are computed at half their size, and doubled as they are encoded.
 */
final class DleqProof {
  private static final int BYTES = 2 * Scalar.BYTES;
  private static final byte[] SEED_DOMAIN = Voprf.domain("Seed-");
  private static final byte[] SCALAR_DOMAIN = Voprf.domain("HashToScalar-");

  private final Ristretto255 group;
  private final WireElement publicKey;
  private final Batch blinded;

  DleqProof(Ristretto255 group, WireElement publicKey, Batch blinded) {
    this.group = group;
    this.publicKey = publicKey;
    this.blinded = blinded;
  }

  /** GenerateProof. Two proofs with one nonce give away the key. */
  byte[] generate(List<WireElement> evaluated, Scalar key, Scalar nonce) {
    Batch.Composite m = blinded.vartimeComposite(halfWeights(evaluated));
    Ristretto255.Base base = m.base().get();
    Scalar c =
        challenge(
            m.element(),
            base.times(key),
            group.multiplyGenerator(nonce.multiply(Scalar.HALF)),
            base.times(nonce));
    Scalar s = nonce.subtract(c.multiply(key));
    return new Transcript().raw(c.encode()).raw(s.encode()).toBytes();
  }

  /** VerifyProof. Everything in it is known to the server, so variable time hides nothing. */
  void verify(Batch evaluated, byte[] proof) throws VoprfException {
    if (proof.length != BYTES) {
      throw new VoprfException("the proof has " + proof.length + " bytes, not " + BYTES);
    }
    Scalar c = scalarAt(proof, 0);
    Scalar s = scalarAt(proof, Scalar.BYTES);
    List<Scalar> weights = halfWeights(evaluated.elements);
    Batch.Composite m = blinded.vartimeComposite(weights);
    Batch.Composite z = evaluated.vartimeComposite(weights);
    Element t2 =
        group.vartimeSumOfProducts(
            List.of(s.multiply(Scalar.HALF), c.multiply(Scalar.HALF)),
            List.of(Element.GENERATOR, publicKey.element));
    Element t3 =
        weights.size() == 1
            ? m.base().get().times(s).plus(z.base().get().times(c))
            : group.vartimeSumOfProducts(List.of(s, c), List.of(m.element(), z.element()));
    if (!challenge(m.element(), z.element(), t2, t3).equals(c)) {
      throw new VoprfException("the proof does not hold for this public key");
    }
  }

  /** Half of each d_i of ComputeComposites. */
  private List<Scalar> halfWeights(List<WireElement> evaluated) {
    byte[] seed = new Transcript().sized(publicKey.bytes).sized(SEED_DOMAIN).sha512();
    List<Scalar> weights = new ArrayList<>(evaluated.size());
    for (int i = 0; i < evaluated.size(); i++) {
      Transcript composite =
          new Transcript()
              .sized(seed)
              .u16(i)
              .sized(blinded.elements.get(i).bytes)
              .sized(evaluated.get(i).bytes)
              .label("Composite");
      weights.add(group.hashToScalar(composite.toBytes(), SCALAR_DOMAIN).multiply(Scalar.HALF));
    }
    return weights;
  }

  private Scalar challenge(Element m, Element z, Element t2, Element t3) {
    Transcript challenge = new Transcript().sized(publicKey.bytes);
    Element.encodeDoubles(List.of(m, z, t2, t3)).forEach(challenge::sized);
    return group.hashToScalar(challenge.label("Challenge").toBytes(), SCALAR_DOMAIN);
  }

  private static Scalar scalarAt(byte[] proof, int offset) throws VoprfException {
    return Scalar.decode(Arrays.copyOfRange(proof, offset, offset + Scalar.BYTES))
        .orElseThrow(() -> new VoprfException("the proof holds a non-canonical scalar"));
  }
}
