package nebula.servers.internal;

import com.google.common.base.Ticker;
import com.google.inject.AbstractModule;
import com.google.inject.Provides;
import com.google.inject.Singleton;
import java.security.SecureRandom;
import java.time.Clock;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Ristretto255;
import nebula.sodium.internal.CryptoProvider;
import nebula.storage.internal.journal.Medium;

/** Binds the fastest provider of the group and HPKE, the random source, the clocks and files. */
final class ProvidersModule extends AbstractModule {
  @Override
  protected void configure() {
    bind(SecureRandom.class).toInstance(new SecureRandom());
    bind(Clock.class).toInstance(Clock.systemUTC());
    bind(Medium.Opener.class).toInstance(Medium::ofFile);
    bind(Ticker.class).toInstance(Ticker.systemTicker());
  }

  @Provides
  @Singleton
  CryptoProvider cryptoProvider() {
    return CryptoProvider.fastest();
  }

  @Provides
  @Singleton
  Ristretto255<?> group(CryptoProvider provider) {
    return provider.group();
  }

  @Provides
  @Singleton
  Hpke hpke(CryptoProvider provider, SecureRandom random) {
    return provider.hpke(random);
  }

  @Provides
  @Singleton
  Primitives primitives(Ristretto255<?> group, Hpke hpke, SecureRandom random) {
    return new Primitives(group, hpke, random);
  }
}
