package nebula.cli.internal.common;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.CharMatcher;
import com.google.common.base.Splitter;
import com.google.common.net.HostAndPort;
import com.google.common.net.InetAddresses;
import java.net.Authenticator;
import java.net.InetSocketAddress;
import java.net.PasswordAuthentication;
import java.net.Proxy;
import java.net.URL;
import java.net.URLDecoder;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.client.internal.transport.Connections;
import nebula.core.internal.transport.Addresses;
import nebula.rpc.internal.AddressRange;
import org.jspecify.annotations.Nullable;

/** Reads the variables https_proxy, http_proxy, all_proxy and no_proxy, in lower or upper case. */
public final class Proxies {
  private static final Pattern SETTING =
      Pattern.compile(
          "(?i)(?:(?<scheme>http|socks5h?)://)?(?:(?<user>[^:/]*)(?::(?<password>(?!//).*))?@)?"
              + "(?:(?<name>[\\w.-]+)|\\[(?<address>[\\p{XDigit}:.]+)])(?::(?<port>[0-9]{1,5}))?/?");

  private static final Logins LOGINS = new Logins();

  private Proxies() {}

  /** Returns the choice of proxies that a command's environment makes. */
  public static Connections.ProxyChoice of(Context context) {
    return server -> choose(context.environment(), server);
  }

  /**
   * Returns the proxy for a URL, or null to leave the choice to the JVM's settings. No variable
   * gives loopback a proxy. A login in the variable goes to the JVM's Authenticator, where every
   * transport asks for it.
   */
  public static @Nullable Proxy choose(Map<String, String> environment, URL url) {
    String host = CharMatcher.anyOf("[].").trimFrom(url.getHost().toLowerCase(Locale.ROOT));
    int port = url.getPort() < 0 ? url.getDefaultPort() : url.getPort();
    if (Splitter.onPattern("[,\\s]")
        .omitEmptyStrings()
        .splitToStream(variable(environment, "no_proxy").toLowerCase(Locale.ROOT))
        .anyMatch(entry -> covers(entry, host, port))) {
      return Proxy.NO_PROXY;
    }
    String name = url.getProtocol() + "_proxy";
    if (variable(environment, name).isEmpty()) {
      name = "all_proxy";
    }
    String setting = variable(environment, name);
    if (setting.isEmpty()) {
      return null;
    }
    return Addresses.isLoopback(host) ? Proxy.NO_PROXY : parse(name, setting);
  }

  /** An entry is *, a range of addresses, or a domain or an address with or without a port. */
  private static boolean covers(String entry, String host, int port) {
    try {
      boolean range = entry.contains("/");
      HostAndPort listed = HostAndPort.fromString(range ? "*" : entry).withDefaultPort(port);
      if (listed.getPort() != port) {
        return false;
      }
      if (range || InetAddresses.isInetAddress(listed.getHost())) {
        return InetAddresses.isInetAddress(host)
            && AddressRange.parse(range ? entry : listed.getHost())
                .contains(InetAddresses.forString(host));
      }
      String domain = listed.getHost().replaceAll("^\\*?\\.|\\.$", "");
      return domain.equals("*") || host.equals(domain) || host.endsWith("." + domain);
    } catch (IllegalArgumentException e) {
      // Other programs read the variable too, and each skips the entries that it does not know.
      return false;
    }
  }

  /** No message shows the setting, which may hold a password. */
  private static Proxy parse(String name, String setting) {
    String problem = name + " must be http://[USER:PASSWORD@]HOST:PORT or socks5://HOST:PORT";
    Matcher parts = SETTING.matcher(setting);
    Action.require(parts.matches(), problem);
    boolean socks = !Objects.requireNonNullElse(parts.group("scheme"), "http").matches("(?i)http");
    int port =
        parts.group("port") != null ? Integer.parseInt(parts.group("port")) : socks ? 1080 : 80;
    Action.require(port <= 65_535 && !(socks && parts.group("user") != null), problem);
    InetSocketAddress address =
        InetSocketAddress.createUnresolved(
            parts.group("name") == null ? parts.group("address") : parts.group("name"), port);
    if (parts.group("user") != null) {
      String password = Objects.requireNonNullElse(parts.group("password"), "");
      LOGINS.byProxy.put(
          address,
          new PasswordAuthentication(
              unescape(parts.group("user")), unescape(password).toCharArray()));
      Authenticator.setDefault(LOGINS);
    }
    return new Proxy(socks ? Proxy.Type.SOCKS : Proxy.Type.HTTP, address);
  }

  /** Only a percent sign before two hexadecimal digits is an escape. */
  private static String unescape(String text) {
    return URLDecoder.decode(
        text.replaceAll("%(?!\\p{XDigit}{2})", "%25").replace("+", "%2B"), UTF_8);
  }

  private static String variable(Map<String, String> environment, String name) {
    return environment
        .getOrDefault(name, environment.getOrDefault(name.toUpperCase(Locale.ROOT), ""))
        .strip();
  }

  /** Gives each login to its own proxy, and none to a server. */
  private static final class Logins extends Authenticator {
    final Map<InetSocketAddress, PasswordAuthentication> byProxy = new ConcurrentHashMap<>();

    @Override
    protected @Nullable PasswordAuthentication getPasswordAuthentication() {
      return getRequestorType() == RequestorType.PROXY
          ? byProxy.get(
              InetSocketAddress.createUnresolved(getRequestingHost(), getRequestingPort()))
          : null;
    }
  }
}
