package nebula.cli.internal.common;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.common.base.Strings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.HelperConnection;
import nebula.core.internal.transport.RandomnessClient;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Threads;
import nebula.rpc.internal.TlsFiles;
import nebula.servers.internal.Running;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags of commands that call servers. */
public final class ConnectionOptions {
  @Option(
      names = "--timeout",
      paramLabel = "TIME",
      description = "For each call, with its retries. Default: 10s.")
  public Duration timeout = Duration.ofSeconds(10);

  @Option(
      names = "--token-file",
      paramLabel = "FILE",
      description =
          "Holds the token for the randomness server, helper or results port. Or set NEBULA_TOKEN.")
  @Nullable Path tokenFile;

  @Option(names = "--tls", description = "Use TLS on loopback too. Elsewhere it is the default.")
  boolean tls;

  @Option(
      names = "--plaintext",
      description = "Use no TLS for gRPC, and allow http://, even beyond loopback.")
  boolean plaintext;

  @Option(
      names = "--tls-ca",
      paramLabel = "FILE",
      description = "Trust these PEM certificates, not the JDK's.")
  @Nullable Path authorities;

  @Option(
      names = "--tls-cert",
      paramLabel = "FILE",
      description = "A PEM client certificate, for servers that ask.")
  @Nullable Path certificate;

  @Option(
      names = "--tls-key",
      paramLabel = "FILE",
      description = "Its PEM key, unless the same file holds it.")
  @Nullable Path key;

  public Connections connections(Context context) throws IOException {
    Connections plain = new Connections(timeout, null, plaintext).withProxies(Proxies.of(context));
    if (!tls && authorities == null && certificate == null && key == null) {
      return plain;
    }
    TlsFiles files = tlsFiles();
    // The timer runs on a daemon thread, which ends with the command.
    var unused = Threads.every(Running.RELOAD_PERIOD, "reloading certificates", files::reload);
    return plain.withCertificates(files::context);
  }

  public TlsFiles tlsFiles() throws IOException {
    return tlsFiles(null, null, null);
  }

  /** Loads the files for one server, whose own flags go before these where they are given. */
  public TlsFiles tlsFiles(
      @Nullable Path itsCertificate, @Nullable Path itsKey, @Nullable Path itsAuthorities)
      throws IOException {
    Path trusted = itsAuthorities == null ? authorities : itsAuthorities;
    return itsCertificate == null && itsKey == null
        ? new TlsFiles(certificate, key, trusted)
        : new TlsFiles(itsCertificate, itsKey, trusted);
  }

  public static String readToken(Path file) throws IOException {
    return Files.readString(file, ISO_8859_1).strip();
  }

  public @Nullable String token(Context context) throws IOException {
    return tokenFile != null
        ? readToken(tokenFile)
        : Strings.emptyToNull(context.environment().get("NEBULA_TOKEN"));
  }

  /**
   * Returns a connection to the helper at this URL, through the proxy that the environment names.
   */
  public HelperConnection helper(Context context, String url) throws IOException {
    return helper(context, url, connections(context));
  }

  /** Returns the same with other TLS settings than the flags give. */
  public HelperConnection helper(Context context, String url, Connections connections)
      throws IOException {
    return new HelperConnection(
        url,
        connections.forHelper(
            token(context), Proxies.choose(context.environment(), Addresses.baseUrl(url))));
  }

  /** Returns a client of the randomness server at this address. */
  public RandomnessClient randomness(Context context, String address, Parameters parameters)
      throws IOException {
    return new RandomnessClient(
        new Endpoint("randomness server", address, connections(context), token(context))
            .asRandomnessServer(),
        parameters,
        context.primitives(),
        context.clock());
  }
}
