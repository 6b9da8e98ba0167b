package nebula.crypto.internal;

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

  private final Ristretto255<?> group;
  private final PublicKeys<?> publicKeys;
  private final SecureRandom random;

  public Voprf(Ristretto255<?> group, SecureRandom random) {
    this.group = group;
    this.publicKeys = new PublicKeys<>(group);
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
      Scalar secret = Hashing.toScalar(input, "DeriveKeyPair");
      if (!secret.isZero()) {
        return new Key(secret);
      }
    }
    throw new IllegalStateException("the seed gave zero 256 times");
  }

  /** The key with a known secret, for the check of timing leaks. */
  public Key insecureKey(Scalar secret) {
    return new Key(secret);
  }

  /** Blind of section 3.3.1, for each input. */
  public Request blind(List<byte[]> inputs) {
    if (inputs.isEmpty() || inputs.size() > MAX_BATCH) {
      throw new IllegalArgumentException(batchSizeError(inputs.size()));
    }
    Scalar[] blinds = new Scalar[inputs.size()];
    Arrays.setAll(blinds, i -> Scalar.random(random));
    return new Request(inputs.stream().map(byte[]::clone).toList(), blinds);
  }

  private static <E> byte[] publicKeyOf(Ristretto255<E> group, Scalar secret) {
    return group.encode(List.of(group.multiply(secret, group.generator()))).get(0);
  }

  /** A request's blinded elements, and the check of the answer to them. */
  private record Blinded<E>(PublicKeys<E> keys, Batch<E> batch) {
    static <E> Blinded<E> of(PublicKeys<E> keys, List<byte[]> inputs, Scalar[] blinds) {
      List<E> elements = inputs.stream().map(input -> Hashing.toGroup(keys.group, input)).toList();
      Batch<E> batch = Batch.ofProducts(keys.group, List.of(blinds), elements);
      // A blind is not zero, so only the identity is blinded to the identity.
      if (batch.encodings().stream().anyMatch(Batch::isIdentity)) {
        throw new IllegalArgumentException("an input hashes to the identity element");
      }
      return new Blinded<>(keys, batch);
    }

    Batch<E> verified(byte[] publicKey, Evaluation evaluation) throws VoprfException {
      Batch<E> evaluated = Batch.parse(keys.group, evaluation.elements(), "evaluated element");
      new DleqProof<>(publicKey, batch, evaluated).verify(keys, evaluation.proof());
      return evaluated;
    }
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
    private final byte[] publicKey;

    private Key(Scalar secret) {
      this.secret = secret;
      this.publicKey = publicKeyOf(group, secret);
    }

    public byte[] publicKey() {
      return publicKey.clone();
    }

    /** BlindEvaluate of section 3.3.2. */
    public Evaluation evaluate(List<byte[]> blindedElements) throws VoprfException {
      checkBatchSize(blindedElements.size());
      return answer(Batch.parse(group, blindedElements, "blinded element"));
    }

    private <E> Evaluation answer(Batch<E> blinded) {
      Batch<E> evaluated = blinded.times(Collections.nCopies(blinded.elements().size(), secret));
      byte[] proof =
          new DleqProof<>(publicKey, blinded, evaluated).generate(secret, Scalar.random(random));
      return new Evaluation(evaluated.copyOfEncodings(), proof);
    }
  }

  /** A client's blinded inputs, waiting for their evaluation. */
  public final class Request {
    private final List<byte[]> inputs;
    private final Scalar[] blinds;
    private final Blinded<?> blinded;

    private Request(List<byte[]> inputs, Scalar[] blinds) {
      this.inputs = inputs;
      this.blinds = blinds;
      blinded = Blinded.of(publicKeys, inputs, blinds);
    }

    public List<byte[]> blindedElements() {
      return blinded.batch.copyOfEncodings();
    }

    /** Finalize of section 3.3.2: checks the proof, then returns an output for each input. */
    public List<byte[]> finish(byte[] publicKey, Evaluation evaluation) throws VoprfException {
      if (evaluation.elements().size() != inputs.size()) {
        throw new VoprfException(
            evaluation.elements().size() + " elements came back for " + inputs.size());
      }
      List<byte[]> unblinded =
          blinded
              .verified(publicKey, evaluation)
              .times(List.of(Scalar.invertAll(blinds)))
              .encodings();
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
