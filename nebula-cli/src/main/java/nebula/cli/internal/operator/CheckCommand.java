package nebula.cli.internal.operator;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.stream.Stream;
import nebula.cli.internal.check.CheckReport;
import nebula.cli.internal.check.Inspection;
import nebula.cli.internal.check.Peer;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.ConnectionOptions;
import nebula.cli.internal.common.Context;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.TlsFiles;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula check}. */
@Command(
    name = "check",
    description =
        "Checks that clients with a collection file would work with these servers: connections,"
            + " certificates, credentials, fingerprints, pins and clocks. It spends no quota and"
            + " sends no report.",
    footer = {
      "",
      "Exit status: 0 if all is well, 1 for a warning or a failure, 2 for wrong usage.",
      "The servers are checked side by side, within three times --timeout.",
      "",
      "Examples:",
      "  nebula check themes.json --helper https://helper.example --quiet",
      "  nebula check pinned.json --randomness keys.example:7100 --format json"
    })
public final class CheckCommand extends Action {
  /** A server gets at most three calls that may each have to wait. */
  private static final int CALLS = 3;

  @CommandLine.Parameters(
      arity = "0..1",
      paramLabel = "FILE",
      description = "The collection file that clients ship with.")
  @Nullable Path file;

  @Option(names = "--collection", paramLabel = "FILE", description = "The same, as a flag.")
  @Nullable Path collection;

  @Option(names = "--helper", paramLabel = "URL", description = "The helper's web port.")
  @Nullable String helper;

  @Option(
      names = "--randomness",
      paramLabel = "HOST:PORT",
      description = "The randomness server, or the helper's gRPC port.")
  @Nullable String randomness;

  @Option(
      names = "--relay",
      paramLabel = "URL",
      description = "The relay, and through it the aggregator.")
  @Nullable String relay;

  @Option(names = "--gateway", paramLabel = "URL", description = "The aggregator's gateway.")
  @Nullable String gateway;

  @Option(
      names = "--aggregator",
      paramLabel = "HOST:PORT",
      description = "The aggregator's port for Submit and deliveries.")
  @Nullable String aggregator;

  @Option(
      names = "--results",
      paramLabel = "HOST:PORT",
      description = "The aggregator's results port.")
  @Nullable String results;

  @Option(
      names = "--warn-within",
      paramLabel = "TIME",
      description = "Warn of certificates and pins that run out this soon. Default: 21d.")
  Duration notice = Duration.ofDays(21);

  @Option(names = "--quiet", description = "Print only warnings and failures.")
  boolean quiet;

  @Option(names = "--format", paramLabel = "FORMAT", description = "table or json. Default: table.")
  String format = "table";

  @Mixin ConnectionOptions connection;

  @Option(
      names = "--results-token-file",
      paramLabel = "FILE",
      description =
          "Holds the token for --results. Beside --helper or --randomness, --token-file is theirs"
              + " alone.")
  @Nullable Path resultsToken;

  @Option(
      names = "--aggregator-token-file",
      paramLabel = "FILE",
      description = "Holds the token that the helper delivers with, for --aggregator.")
  @Nullable Path aggregatorToken;

  @Option(
      names = "--aggregator-ca",
      paramLabel = "FILE",
      description = "In place of --tls-ca, for --aggregator.")
  @Nullable Path aggregatorAuthorities;

  @Option(
      names = "--aggregator-cert",
      paramLabel = "FILE",
      description = "The certificate that the helper delivers with, for --aggregator.")
  @Nullable Path aggregatorCertificate;

  @Option(
      names = "--aggregator-key",
      paramLabel = "FILE",
      description = "Its PEM key, unless the same file holds it.")
  @Nullable Path aggregatorKey;

  @Override
  protected void run(Context context) throws IOException, InterruptedException {
    boolean asJson = wantsJson();
    Parameters parameters = load(collectionFile());
    keepAddressesFor(parameters);
    CheckReport report;
    try (Inspection inspection = new Inspection(parameters, context.clock(), notice)) {
      addServers(context, inspection);
      report = inspection.run(connection.timeout.multipliedBy(CALLS));
    }
    if (asJson) {
      report.printJson(context.out(), quiet);
    } else {
      report.print(context.out(), quiet);
    }
    context.out().flush();
    if (report.problems() > 0) {
      throw new IOException(
          "collection %s has %s problem%s"
              .formatted(parameters.id(), report.problems(), report.problems() == 1 ? "" : "s"));
    }
  }

  private boolean wantsJson() {
    String name = format.toLowerCase(Locale.ROOT);
    require(
        List.of("table", "json").contains(name), "--format must be table or json, not " + format);
    return name.equals("json");
  }

  private Path collectionFile() {
    require(file != null || collection != null, "give the collection file");
    require(file == null || !isTyped("--collection"), "give one collection file");
    return Objects.requireNonNullElse(file, collection);
  }

  /** The environment may name servers for collections of another kind, and those are ignored. */
  private void keepAddressesFor(Parameters parameters) {
    if (parameters.usesHelper()) {
      require(
          !isTyped("--relay"),
          parameters.id() + " goes through a helper; give --helper in place of --relay");
      relay = null;
      randomness = isTyped("--randomness") ? randomness : null;
    } else {
      require(
          !isTyped("--helper"),
          parameters.id() + " has no helper; give --randomness, and --relay or --aggregator");
      helper = null;
    }
    require(
        Stream.of(helper, randomness, relay, gateway, aggregator, results)
            .anyMatch(Objects::nonNull),
        parameters.usesHelper()
            ? "give a server to check: --helper, --aggregator or --results"
            : "give a server to check: --randomness, --relay, --gateway, --aggregator or"
                + " --results");
  }

  /** The servers' operators must not collude, so no token goes to more than one of them. */
  private void addServers(Context context, Inspection inspection) throws IOException {
    TlsFiles tls = connection.tlsFiles();
    tls.own().ifPresent(inspection::clientCertificate);
    Connections shared = connection.connections(context);
    String token = connection.token(context);
    if (helper != null) {
      Peer peer = witnessed(helper, shared, tls, token);
      inspection.helper(peer, connection.helper(context, helper, peer.connections()));
    }
    if (randomness != null) {
      inspection.randomness(atPort(randomness, shared, tls, token));
    }
    if (relay != null) {
      inspection.relay(witnessed(relay, shared, tls, null), context.primitives().hpke());
    }
    if (gateway != null) {
      inspection.gateway(witnessed(gateway, shared, tls, null), context.primitives().hpke());
    }
    if (aggregator != null) {
      addAggregator(inspection, aggregator, shared, tls);
    }
    if (results != null) {
      String its = helper == null && randomness == null ? token : null;
      inspection.results(
          atPort(
              results,
              shared,
              tls,
              resultsToken == null ? its : ConnectionOptions.readToken(resultsToken)));
    }
  }

  private void addAggregator(
      Inspection inspection, String address, Connections shared, TlsFiles tls) throws IOException {
    String token = aggregatorToken == null ? null : ConnectionOptions.readToken(aggregatorToken);
    Peer peer;
    if (aggregatorAuthorities == null && aggregatorCertificate == null && aggregatorKey == null) {
      peer = atPort(address, shared, tls, token);
    } else {
      TlsFiles own =
          connection.tlsFiles(aggregatorCertificate, aggregatorKey, aggregatorAuthorities);
      if (aggregatorCertificate != null) {
        own.own().ifPresent(inspection::clientCertificate);
      }
      peer = witnessed(address, shared, own, token);
    }
    inspection.aggregator(peer, token != null || aggregatorCertificate != null);
  }

  /** A gRPC port has TLS by the flags, as it has for every other command. */
  private static Peer atPort(
      String address, Connections shared, TlsFiles tls, @Nullable String token) throws IOException {
    return shared.usesTls(Endpoint.parse(address).getHost())
        ? witnessed(address, shared, tls, token)
        : new Peer(address, shared, token, List::of);
  }

  /** Each server gets a TLS context of its own, which notes the certificates that it shows. */
  private static Peer witnessed(
      String address, Connections shared, TlsFiles tls, @Nullable String token) throws IOException {
    TlsFiles.Witness witness = tls.witness();
    return new Peer(
        address, shared.withCertificates(witness::context), token, witness.serverChain());
  }

  private boolean isTyped(String flag) {
    return spec.commandLine().getParseResult().hasMatchedOption(flag);
  }
}
