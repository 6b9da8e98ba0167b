package nebula.cli.internal.common;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Suppliers;
import com.google.inject.Guice;
import com.google.inject.Injector;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.InputStream;
import java.io.PrintWriter;
import java.time.Clock;
import java.util.Map;
import java.util.function.Supplier;
import nebula.crypto.internal.Primitives;
import nebula.servers.internal.ProvidersModule;
import nebula.text.internal.SafeText;

/**
 * What a command gets from the world around it. Tests pass their own.
 *
 * @param showsProgress whether standard error is a terminal
 * @param providers made on first use, so that commands without cryptography start sooner
 */
public record Context(
    InputStream in,
    PrintWriter out,
    PrintWriter err,
    Map<String, String> environment,
    boolean showsProgress,
    Supplier<Injector> providers) {
  /** The process's own streams, in UTF-8 whatever the locale. */
  public static Context system() {
    return new Context(
        System.in,
        new PrintWriter(new FileOutputStream(FileDescriptor.out), false, UTF_8),
        new PrintWriter(new FileOutputStream(FileDescriptor.err), true, UTF_8),
        System.getenv(),
        Boolean.getBoolean("nebula.terminal"),
        Suppliers.memoize(() -> Guice.createInjector(new ProvidersModule())));
  }

  public Primitives primitives() {
    return providers.get().getInstance(Primitives.class);
  }

  public Clock clock() {
    return providers.get().getInstance(Clock.class);
  }

  /** Tells the user something that is not a result. */
  public void note(String message) {
    err.println(SafeText.forTerminal(message));
  }
}
