package nebula.crypto.internal;

import java.security.SecureRandom;

/** The providers that the protocol is built on. */
public record Primitives(
    Ristretto255<?> group, Hpke hpke, Sealer sealer, Shamir sharing, SecureRandom random) {
  /** Combines the providers that have alternatives with the two that have none. */
  public Primitives(Ristretto255<?> group, Hpke hpke, SecureRandom random) {
    this(group, hpke, new Sealer(), new Shamir(), random);
  }

  /** Returns the pure Java providers, with the platform's secure random source. */
  public static Primitives standard() {
    SecureRandom random = new SecureRandom();
    return new Primitives(new JavaRistretto255(), new BouncyCastleHpke(random), random);
  }

  public Voprf voprf() {
    return new Voprf(group, random);
  }
}
