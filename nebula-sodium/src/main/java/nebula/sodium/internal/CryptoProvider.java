package nebula.sodium.internal;

import java.io.IOException;
import java.security.SecureRandom;
import java.util.Locale;
import java.util.Optional;
import nebula.crypto.internal.BouncyCastleHpke;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.JavaRistretto255;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Ristretto255;

/** Whose code does the public-key operations. Both give the same bytes for the same randomness. */
public enum CryptoProvider {
  LIBSODIUM,
  JAVA;

  /** Loads libsodium when it is first asked about, and only once. */
  private static final class Loaded {
    static final Optional<String> FAILURE = load();

    private static Optional<String> load() {
      try {
        Libsodium.load();
        return Optional.empty();
      } catch (IOException | LinkageError | RuntimeException e) {
        return Optional.of(e.toString().replaceAll("\\s+", " "));
      }
    }
  }

  /** Returns libsodium if it loads on this machine, and otherwise pure Java. */
  public static CryptoProvider fastest() {
    return LIBSODIUM.failure().isEmpty() ? LIBSODIUM : JAVA;
  }

  /** Says why this provider cannot run here, if it cannot. */
  public Optional<String> failure() {
    return this == LIBSODIUM ? Loaded.FAILURE : Optional.empty();
  }

  /** Returns this provider, or throws an IllegalArgumentException that says why it cannot run. */
  public CryptoProvider required() {
    if (failure().isPresent()) {
      throw new IllegalArgumentException(this + " does not load here: " + failure().get());
    }
    return this;
  }

  public Ristretto255<?> group() {
    return required() == LIBSODIUM ? new SodiumRistretto255() : new JavaRistretto255();
  }

  public Hpke hpke(SecureRandom random) {
    return required() == LIBSODIUM ? new SodiumHpke(random) : new BouncyCastleHpke(random);
  }

  /** Returns this provider's primitives, with the platform's secure random source. */
  public Primitives primitives() {
    SecureRandom random = new SecureRandom();
    return new Primitives(group(), hpke(random), random);
  }

  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }
}
