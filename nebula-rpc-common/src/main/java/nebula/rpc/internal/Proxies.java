package nebula.rpc.internal;

import com.google.common.base.Ascii;
import com.google.common.base.Splitter;
import com.google.common.collect.Lists;
import com.google.common.net.InetAddresses;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * The proxies whose word on a caller's address is taken. Only one header is read, because a proxy
 * that writes one of the two passes the other on as the caller wrote it.
 */
public record Proxies(List<AddressRange> trusted, Header header) {
  public static final Proxies NONE = new Proxies(List.of(), Header.X_FORWARDED_FOR);

  /** An address with or without a port. An IPv6 address with a port is in brackets. */
  private static final Pattern NODE =
      Pattern.compile(
          "([0-9.]+)(?::[\\w.-]+)?|\\[([0-9a-fA-F:.]+)\\](?::[\\w.-]+)?|([0-9a-fA-F:.]+)");

  /** One parameter of RFC 7239. A piece that was cut out of a quoted string cannot match. */
  private static final Pattern PAIR =
      Pattern.compile("([\\w-]+)=(?:([^\"\\\\]*)|\"([^\"\\\\]*)\")");

  /** The header to which each proxy adds the address that called it. */
  public enum Header {
    X_FORWARDED_FOR,
    FORWARDED;

    /** Returns the name in lower case, as it is on the wire. */
    @Override
    public String toString() {
      return Ascii.toLowerCase(name()).replace('_', '-');
    }
  }

  /**
   * Returns the last hop that is not a trusted proxy. All before that hop is the caller's own text.
   * If a proxy names no address, its callers count as that proxy.
   *
   * @param lines the header's values in the order of the request
   */
  Caller caller(InetAddress peer, List<String> lines) {
    if (lines.isEmpty() || !trusts(peer)) {
      return Caller.at(peer);
    }
    InetAddress nearest = peer;
    for (String hop :
        Lists.reverse(Splitter.on(',').trimResults().splitToList(String.join(",", lines)))) {
      Optional<InetAddress> named = address(header == Header.FORWARDED ? forParameter(hop) : hop);
      nearest = named.orElse(nearest);
      if (named.isEmpty() || !trusts(nearest)) {
        break;
      }
    }
    return Caller.at(Caller.Kind.ADDRESS, nearest);
  }

  boolean trusts(InetAddress address) {
    return trusted.stream().anyMatch(range -> range.contains(address));
  }

  /** Returns the empty string unless the element is well formed and has one such parameter. */
  private static String forParameter(String element) {
    List<String> found = new ArrayList<>();
    for (String text : Splitter.on(';').trimResults().omitEmptyStrings().split(element)) {
      Matcher pair = PAIR.matcher(text);
      if (!pair.matches()) {
        return "";
      }
      if (Ascii.equalsIgnoreCase(pair.group(1), "for")) {
        found.add(pair.group(2) != null ? pair.group(2) : pair.group(3));
      }
    }
    return found.size() == 1 ? found.get(0) : "";
  }

  private static Optional<InetAddress> address(String text) {
    Matcher node = NODE.matcher(text);
    return node.matches()
        ? Stream.of(node.group(1), node.group(2), node.group(3))
            .filter(Objects::nonNull)
            .filter(InetAddresses::isInetAddress)
            .map(InetAddresses::forString)
            .findFirst()
        : Optional.empty();
  }
}
