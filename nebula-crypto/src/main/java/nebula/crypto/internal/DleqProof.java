package nebula.crypto.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** The batched proof of RFC 9497 section 2.2, that one key turned all blinded into evaluated. */
final class DleqProof {
  private static final int BYTES = 2 * Scalar.BYTES;
  private static final byte[] SEED_DOMAIN = Voprf.domain("Seed-");
  private static final byte[] SCALAR_DOMAIN = Voprf.domain("HashToScalar-");

  private final Ristretto255 group;
  private final WireElement publicKey;
  private final List<WireElement> blinded;
  private final List<WireElement> evaluated;

  DleqProof(
      Ristretto255 group,
      WireElement publicKey,
      List<WireElement> blinded,
      List<WireElement> evaluated) {
    this.group = group;
    this.publicKey = publicKey;
    this.blinded = blinded;
    this.evaluated = evaluated;
  }

  /** GenerateProof. Two proofs with one nonce give away the key. */
  byte[] generate(Scalar key, Scalar nonce) {
    Element m = group.vartimeSumOfProducts(weights(), WireElement.elements(blinded));
    Scalar c =
        challenge(
            m,
            group.multiply(key, m),
            group.multiply(nonce, Element.GENERATOR),
            group.multiply(nonce, m));
    Scalar s = nonce.subtract(c.multiply(key));
    return new Transcript().raw(c.encode()).raw(s.encode()).toBytes();
  }

  /** VerifyProof. Everything in it is known to the server, so variable time hides nothing. */
  void verify(byte[] proof) throws VoprfException {
    if (proof.length != BYTES) {
      throw new VoprfException("the proof has " + proof.length + " bytes, not " + BYTES);
    }
    Scalar c = scalarAt(proof, 0);
    List<Scalar> responseAndChallenge = List.of(scalarAt(proof, Scalar.BYTES), c);
    List<Scalar> weights = weights();
    Element m = group.vartimeSumOfProducts(weights, WireElement.elements(blinded));
    Element z = group.vartimeSumOfProducts(weights, WireElement.elements(evaluated));
    Element t2 =
        group.vartimeSumOfProducts(
            responseAndChallenge, List.of(Element.GENERATOR, publicKey.element));
    Element t3 = group.vartimeSumOfProducts(responseAndChallenge, List.of(m, z));
    if (!challenge(m, z, t2, t3).equals(c)) {
      throw new VoprfException("the proof does not hold for this public key");
    }
  }

  /** The d_i of ComputeComposites. */
  private List<Scalar> weights() {
    byte[] seed = new Transcript().sized(publicKey.bytes).sized(SEED_DOMAIN).sha512();
    List<Scalar> weights = new ArrayList<>(blinded.size());
    for (int i = 0; i < blinded.size(); i++) {
      Transcript composite =
          new Transcript()
              .sized(seed)
              .u16(i)
              .sized(blinded.get(i).bytes)
              .sized(evaluated.get(i).bytes)
              .label("Composite");
      weights.add(group.hashToScalar(composite.toBytes(), SCALAR_DOMAIN));
    }
    return weights;
  }

  private Scalar challenge(Element m, Element z, Element t2, Element t3) {
    Transcript challenge =
        new Transcript()
            .sized(publicKey.bytes)
            .sized(m.encode())
            .sized(z.encode())
            .sized(t2.encode())
            .sized(t3.encode())
            .label("Challenge");
    return group.hashToScalar(challenge.toBytes(), SCALAR_DOMAIN);
  }

  private static Scalar scalarAt(byte[] proof, int offset) throws VoprfException {
    return Scalar.decode(Arrays.copyOfRange(proof, offset, offset + Scalar.BYTES))
        .orElseThrow(() -> new VoprfException("the proof holds a non-canonical scalar"));
  }
}
