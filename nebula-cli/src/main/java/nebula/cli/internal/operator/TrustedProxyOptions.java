package nebula.cli.internal.operator;

import java.util.ArrayList;
import java.util.List;
import nebula.rpc.internal.AddressRange;
import nebula.rpc.internal.Proxies;
import picocli.CommandLine.Option;

/** The flags that name the proxies in front of a daemon, for every limit that counts by address. */
final class TrustedProxyOptions {
  @Option(
      names = "--trusted-proxy",
      split = ",",
      paramLabel = "CIDR",
      description = "A call from these addresses counts for the address that it was forwarded for.")
  List<String> ranges = new ArrayList<>();

  @Option(
      names = "--forwarded-header",
      paramLabel = "NAME",
      description =
          "The header that those proxies add to: x-forwarded-for or forwarded. Default:"
              + " x-forwarded-for.")
  Proxies.Header header = Proxies.Header.X_FORWARDED_FOR;

  Proxies proxies() {
    return new Proxies(
        ranges.stream().map(String::strip).map(AddressRange::parse).toList(), header);
  }
}
