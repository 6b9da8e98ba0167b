package nebula.cli.internal.common;

import com.google.common.base.Splitter;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.URL;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.core.internal.transport.Addresses;
import org.jspecify.annotations.Nullable;

/** Reads the variables https_proxy, http_proxy and no_proxy, in lower or upper case. */
public final class Proxies {
  private Proxies() {}

  /**
   * Returns the proxy for a URL, or null to leave the choice to the JVM's settings. Loopback never
   * has one.
   */
  public static @Nullable Proxy choose(Map<String, String> environment, URL url) {
    String name = url.getProtocol() + "_proxy";
    String setting = variable(environment, name);
    if (setting.isEmpty()) {
      return null;
    }
    String host = url.getHost().toLowerCase(Locale.ROOT);
    boolean exempt =
        Splitter.on(',')
            .trimResults()
            .omitEmptyStrings()
            .splitToStream(variable(environment, "no_proxy").toLowerCase(Locale.ROOT))
            .map(entry -> entry.replaceFirst("^\\*?\\.", ""))
            .anyMatch(
                entry -> entry.equals("*") || host.equals(entry) || host.endsWith("." + entry));
    if (exempt || Addresses.isLoopback(host)) {
      return Proxy.NO_PROXY;
    }
    Matcher proxy =
        Pattern.compile("(?:http://)?([\\w.-]+|\\[[\\p{XDigit}:]+])(?::([0-9]{1,5}))?/?")
            .matcher(setting);
    Action.require(proxy.matches(), name + " must be http://HOST:PORT, with no user or password");
    int port = proxy.group(2) == null ? 80 : Integer.parseInt(proxy.group(2));
    return new Proxy(Proxy.Type.HTTP, InetSocketAddress.createUnresolved(proxy.group(1), port));
  }

  private static String variable(Map<String, String> environment, String name) {
    return environment.getOrDefault(
        name, environment.getOrDefault(name.toUpperCase(Locale.ROOT), ""));
  }
}
