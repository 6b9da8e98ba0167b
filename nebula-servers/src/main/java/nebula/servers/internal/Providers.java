package nebula.servers.internal;

import com.google.common.base.Suppliers;
import com.google.common.base.Throwables;
import com.google.common.base.Ticker;
import com.google.inject.Guice;
import com.google.inject.Injector;
import com.google.inject.Module;
import com.google.inject.ProvisionException;
import com.google.inject.util.Modules;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.time.ZoneOffset;
import java.util.Objects;
import java.util.function.Supplier;
import nebula.crypto.internal.Primitives;
import nebula.sodium.internal.CryptoProvider;

/**
 * The bindings of {@link ProvidersModule}, from which every server is composed. Guice starts on
 * first use, so commands that need no provider do not wait for it.
 */
public final class Providers {
  private final Module bindings;
  private final Supplier<Injector> injector;

  /** A binding in {@code overrides} takes the place of the standard one. */
  public Providers(Module... overrides) {
    Module all = Modules.override(new ProvidersModule()).with(overrides);
    bindings = all;
    injector = Suppliers.memoize(() -> Guice.createInjector(all));
  }

  /** Returns these bindings with the group and HPKE from this provider. */
  public Providers using(CryptoProvider crypto) {
    return with(binder -> binder.bind(CryptoProvider.class).toInstance(crypto));
  }

  public CryptoProvider crypto() {
    return injector.get().getInstance(CryptoProvider.class);
  }

  public Primitives primitives() {
    return injector.get().getInstance(Primitives.class);
  }

  public Clock clock() {
    return injector.get().getInstance(Clock.class);
  }

  /**
   * Returns a guard over this clock. A test that moves the clock on purpose moves the ticker too.
   */
  public GuardedClock guardClock(Duration longestDowntime) {
    return new GuardedClock(
        clock(), injector.get().getInstance(Ticker.class), Uptime::ofSystem, longestDowntime);
  }

  /** Returns these providers with the guard in the place of their clock. */
  public Providers goingBy(GuardedClock guard) {
    return with(binder -> binder.bind(Clock.class).toInstance(guard.withZone(ZoneOffset.UTC)));
  }

  private Providers with(Module override) {
    return new Providers(Modules.override(bindings).with(override));
  }

  /**
   * Constructs a server from the providers and its own {@code parts}. A failure reaches the caller
   * as the server threw it, without Guice's wrapping.
   */
  <T> T compose(Class<T> server, Running running, Module... parts) throws IOException {
    Module own =
        binder -> {
          binder.bind(server);
          binder.bind(Running.class).toInstance(running);
        };
    try {
      return injector.get().createChildInjector(own, Modules.combine(parts)).getInstance(server);
    } catch (ProvisionException e) {
      Throwable cause = Objects.requireNonNullElse(e.getCause(), e);
      Throwables.throwIfInstanceOf(cause, IOException.class);
      Throwables.throwIfUnchecked(cause);
      throw e;
    }
  }
}
