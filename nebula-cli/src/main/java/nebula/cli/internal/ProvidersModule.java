package nebula.cli.internal;

import com.google.inject.AbstractModule;
import com.google.inject.Provides;
import com.google.inject.Singleton;
import java.security.SecureRandom;
import java.time.Clock;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Ristretto255;
import nebula.crypto.internal.Sealer;
import nebula.crypto.internal.Shamir;

/** Chooses the group, sealing, sharing, random source and clock for the daemons and commands. */
public final class ProvidersModule extends AbstractModule {
  @Override
  protected void configure() {
    bind(Ristretto255.class).toInstance(new Ristretto255());
    bind(Sealer.class).toInstance(new Sealer());
    bind(Shamir.class).toInstance(new Shamir());
    bind(SecureRandom.class).toInstance(new SecureRandom());
    bind(Clock.class).toInstance(Clock.systemUTC());
  }

  @Provides
  @Singleton
  Primitives primitives(Ristretto255 group, Sealer sealer, Shamir sharing, SecureRandom random) {
    return new Primitives(group, sealer, sharing, random);
  }
}
