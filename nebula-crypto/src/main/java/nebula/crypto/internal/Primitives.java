package nebula.crypto.internal;

import java.security.SecureRandom;

/** The providers that the protocol is built on. */
public record Primitives(Ristretto255 group, Sealer sealer, Shamir sharing, SecureRandom random) {
  /** Pure Java, with the platform's secure random source. */
  public static Primitives standard() {
    return new Primitives(new Ristretto255(), new Sealer(), new Shamir(), new SecureRandom());
  }

  public Voprf voprf() {
    return new Voprf(group, random);
  }
}
