package nebula.core.internal.transport;

import java.net.InetAddress;
import java.net.MalformedURLException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.URL;
import java.net.UnknownHostException;
import nebula.core.internal.failure.Hint;
import nebula.core.internal.failure.WrongSetting;

/** The checks on addresses and tokens that every transport makes. None of them looks up a name. */
public final class Addresses {
  private Addresses() {}

  /**
   * Parses an http:// or https:// URL under which calls have their paths. Its host may have
   * underscores.
   */
  public static URL baseUrl(String text) {
    String problem = "a URL starts with https:// or http:// and a host, and has no user or query";
    URL url;
    try {
      url = new URI(text).toURL();
    } catch (URISyntaxException | MalformedURLException | IllegalArgumentException e) {
      throw new IllegalArgumentException(problem + ", unlike \"" + text + "\"", e);
    }
    if (text.contains("@") || url.getQuery() != null) {
      // These parts may hold a password, so the message does not show them.
      throw new IllegalArgumentException(problem);
    }
    if (!url.getProtocol().matches("https?")
        || url.getHost().isEmpty()
        || url.getPort() > 65_535
        || url.getRef() != null) {
      throw new IllegalArgumentException(problem + ", unlike \"" + text + "\"");
    }
    return url;
  }

  /** Returns whether a URL's host is a name, with or without underscores, or an address. */
  public static boolean isHost(String host) {
    return host.matches("[\\w.-]+|\\[[\\w:.%-]+\\]");
  }

  /** Returns whether a host is localhost or a loopback address, with or without brackets. */
  public static boolean isLoopback(String host) {
    if (!host.contains(":")) {
      return host.matches("localhost|127(\\.(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])){3}");
    }
    try {
      // A host in brackets is parsed as an IPv6 address, and never looked up.
      return InetAddress.getByName(host.startsWith("[") ? host : "[" + host + "]")
          .isLoopbackAddress();
    } catch (UnknownHostException e) {
      return false;
    }
  }

  /** Refuses an http:// URL beyond loopback, unless plain text is allowed. */
  public static void requireTls(String url, String host, boolean plaintext) {
    if (url.startsWith("http:") && !plaintext && !isLoopback(host)) {
      throw new WrongSetting(
          url + " is beyond loopback without TLS; use https://", Hint.PLAINTEXT_NOT_ALLOWED);
    }
  }

  /**
   * Refuses a token that is no valid header value, because a library's error or log would show it.
   */
  public static String checkToken(String token) {
    if (!token.matches("\\p{Graph}{1,4096}")) {
      throw new IllegalArgumentException(
          "a token is from 1 to 4096 ASCII characters, with no space");
    }
    return token;
  }
}
