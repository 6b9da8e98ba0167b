package nebula.cli.internal.common;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.InputStream;
import java.io.PrintWriter;
import java.time.Clock;
import java.util.Map;
import nebula.crypto.internal.Primitives;
import nebula.servers.internal.Providers;
import nebula.sodium.internal.CryptoProvider;
import nebula.text.internal.SafeText;

/**
 * What a command gets from the world around it. Tests pass their own.
 *
 * @param showsProgress whether standard error is a terminal
 * @param providers the cryptography and the clock, which are made on first use
 */
public record Context(
    InputStream in,
    PrintWriter out,
    PrintWriter err,
    Map<String, String> environment,
    boolean showsProgress,
    Providers providers) {
  /** The process's own streams, in UTF-8 whatever the locale. */
  public static Context system() {
    return new Context(
        System.in,
        new PrintWriter(new FileOutputStream(FileDescriptor.out), false, UTF_8),
        new PrintWriter(new FileOutputStream(FileDescriptor.err), true, UTF_8),
        System.getenv(),
        Boolean.getBoolean("nebula.terminal"),
        new Providers());
  }

  Context using(CryptoProvider crypto) {
    return new Context(in, out, err, environment, showsProgress, providers.using(crypto));
  }

  public Primitives primitives() {
    return providers.primitives();
  }

  public Clock clock() {
    return providers.clock();
  }

  /** Tells the user something that is not a result. */
  public void note(String message) {
    err.println(SafeText.forTerminal(message));
  }
}
