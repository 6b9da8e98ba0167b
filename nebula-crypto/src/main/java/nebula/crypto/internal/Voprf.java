package nebula.crypto.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;

/**
 * RFC 9497 in verifiable mode with ristretto255-SHA512. There is no way to evaluate without making
 * a proof, nor to get an output without checking one. Thread-safe.
 */
public final class Voprf {
  /** The most elements in one request. */
  public static final int MAX_BATCH = 1024;

  public static final int OUTPUT_BYTES = 64;

  private static final byte[] GROUP_DOMAIN = domain("HashToGroup-");

  private final Ristretto255 group;
  private final SecureRandom random;

  public Voprf(Ristretto255 group, SecureRandom random) {
    this.group = group;
    this.random = random;
  }

  /** Whether the bytes can be a server's public key. */
  public static boolean isPublicKey(byte[] bytes) {
    return Element.decode(bytes).filter(element -> !element.isIdentity()).isPresent();
  }

  /** The check that a server makes before any other work on a request. */
  public static void checkBatchSize(int elements) throws VoprfException {
    if (elements < 1 || elements > MAX_BATCH) {
      throw new VoprfException(batchSizeError(elements));
    }
  }

  /** DeriveKeyPair of section 3.2.1. */
  public Key deriveKey(byte[] seed, byte[] info) {
    for (int counter = 0; counter < 256; counter++) {
      byte[] input =
          new Transcript().raw(seed).sized(info).raw(new byte[] {(byte) counter}).toBytes();
      Scalar secret = group.hashToScalar(input, domain("DeriveKeyPair"));
      if (!secret.isZero()) {
        return new Key(secret);
      }
    }
    throw new IllegalStateException("the seed gave zero 256 times");
  }

  /** The key with a known secret, for known-answer tests. */
  public Key insecureKey(Scalar secret) {
    return new Key(secret);
  }

  /** Blind of section 3.3.1, for each input. */
  public Request blind(List<byte[]> inputs) {
    Scalar[] blinds = new Scalar[inputs.size()];
    Arrays.setAll(blinds, i -> Scalar.random(random));
    return insecureBlindWith(inputs, blinds);
  }

  Request insecureBlindWith(List<byte[]> inputs, Scalar[] blinds) {
    if (inputs.isEmpty() || inputs.size() > MAX_BATCH) {
      throw new IllegalArgumentException(batchSizeError(inputs.size()));
    }
    return new Request(inputs.stream().map(byte[]::clone).toList(), blinds);
  }

  static byte[] domain(String purpose) {
    return (purpose + "OPRFV1-\1-ristretto255-SHA512").getBytes(US_ASCII);
  }

  private static String batchSizeError(int size) {
    return "a request has from 1 to " + MAX_BATCH + " elements, not " + size;
  }

  /** The server's answer: an element for each blinded one, and one proof for all. */
  public static final class Evaluation {
    private final List<byte[]> elements;
    private final byte[] proof;

    public Evaluation(List<byte[]> elements, byte[] proof) {
      this.elements = elements;
      this.proof = proof;
    }

    public List<byte[]> elements() {
      return elements;
    }

    public byte[] proof() {
      return proof;
    }
  }

  /** A server's key pair. The secret half cannot be read out. */
  public final class Key {
    private final Scalar secret;
    private final WireElement publicKey;

    private Key(Scalar secret) {
      this.secret = secret;
      this.publicKey = new WireElement(group.multiplyGenerator(secret));
    }

    public byte[] publicKey() {
      return publicKey.bytes.clone();
    }

    /** BlindEvaluate of section 3.3.2. */
    public Evaluation evaluate(List<byte[]> blindedElements) throws VoprfException {
      return insecureEvaluateWith(blindedElements, Scalar.random(random));
    }

    Evaluation insecureEvaluateWith(List<byte[]> blindedElements, Scalar nonce)
        throws VoprfException {
      checkBatchSize(blindedElements.size());
      Batch blinded = Batch.parse(group, blindedElements, "blinded element");
      List<WireElement> evaluated =
          WireElement.doubles(
              blinded.halfProducts(Collections.nCopies(blindedElements.size(), secret)));
      byte[] proof = new DleqProof(group, publicKey, blinded).generate(evaluated, secret, nonce);
      return new Evaluation(WireElement.encodings(evaluated), proof);
    }
  }

  /** A client's blinded inputs, waiting for their evaluation. */
  public final class Request {
    private final List<byte[]> inputs;
    private final Scalar[] blinds;
    private final Batch blinded;

    private Request(List<byte[]> inputs, Scalar[] blinds) {
      this.inputs = inputs;
      this.blinds = blinds;
      List<Element> elements =
          inputs.stream().map(input -> group.hashToGroup(input, GROUP_DOMAIN)).toList();
      if (elements.stream().anyMatch(Element::isIdentity)) {
        throw new IllegalArgumentException("an input hashes to the identity element");
      }
      blinded = Batch.ofProducts(group, elements, blinds);
    }

    public List<byte[]> blindedElements() {
      return WireElement.encodings(blinded.elements);
    }

    /** Finalize of section 3.3.2: checks the proof, then returns an output for each input. */
    public List<byte[]> finish(byte[] publicKey, Evaluation evaluation) throws VoprfException {
      if (evaluation.elements().size() != inputs.size()) {
        throw new VoprfException(
            evaluation.elements().size() + " elements came back for " + inputs.size());
      }
      Batch evaluated = Batch.parse(group, evaluation.elements(), "evaluated element");
      new DleqProof(group, WireElement.parse(publicKey, "the public key"), blinded)
          .verify(evaluated, evaluation.proof());
      List<byte[]> unblinded =
          Element.encodeDoubles(evaluated.halfProducts(List.of(Scalar.invertAll(blinds))));
      List<byte[]> outputs = new ArrayList<>(inputs.size());
      for (int i = 0; i < inputs.size(); i++) {
        outputs.add(
            new Transcript()
                .sized(inputs.get(i))
                .sized(unblinded.get(i))
                .label("Finalize")
                .sha512());
      }
      return outputs;
    }
  }
}
