package nebula.cli.internal.operator;

import com.google.common.primitives.Ints;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.OptionalLong;
import nebula.cli.internal.common.Action;
import nebula.randomness.internal.Quotas;
import nebula.rpc.internal.Port;
import nebula.servers.internal.Running;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that say who may call Evaluate, how a caller is known, and how much it may have. */
final class CallerOptions {
  @Option(
      names = "--tokens",
      paramLabel = "FILE",
      description = "Callers need one of these tokens. nebula token makes the file.")
  @Nullable Path tokens;

  @Option(
      names = "--quota",
      paramLabel = "N",
      description =
          "Elements for each caller, collection and epoch; 0 for no limit. Default: 16 records'"
              + " worth with credentials, 2000 for an address at a helper, else no limit.")
  @Nullable Long quota;

  @Option(
      names = "--rate",
      paramLabel = "N",
      description =
          "Elements a second for each caller; 0 for no limit. Default: 2000 with credentials or for"
              + " an address at a helper, else no limit.")
  @Nullable Long rate;

  @Option(
      names = "--max-callers",
      paramLabel = "N",
      description =
          "Callers with a quota for each collection and epoch. Default: 5000 per MiB of heap.")
  int most = Ints.saturatedCast(5000 * (Runtime.getRuntime().maxMemory() >> 20));

  /** Describes the port for these callers. */
  Port port(ServerOptions server, Running running, String name, InetSocketAddress address)
      throws IOException {
    return server.port(running, name, address, server.clientAuthorities, tokens);
  }

  Quotas.Settings quotas(@Nullable Long uploads, boolean limitAddresses) {
    Action.require(
        (quota == null || quota >= 0) && (rate == null || rate >= 0) && most > 0,
        "--quota, --rate and --max-callers must not be negative");
    return new Quotas.Settings(given(quota), given(uploads), given(rate), limitAddresses, most);
  }

  private static OptionalLong given(@Nullable Long flag) {
    return flag == null ? OptionalLong.empty() : OptionalLong.of(flag);
  }
}
