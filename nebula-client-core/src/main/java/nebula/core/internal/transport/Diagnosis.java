package nebula.core.internal.transport;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.net.ConnectException;
import java.net.NoRouteToHostException;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.net.UnknownHostException;
import java.security.cert.CertificateException;
import java.security.cert.CertificateExpiredException;
import java.security.cert.CertificateNotYetValidException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.failure.ClientFailure.Reason;
import nebula.core.internal.failure.Hint;
import org.jspecify.annotations.Nullable;

/**
 * Why a connection failed, in words for an operator. Every transport gets its messages here. A
 * diagnosis rests on what the failed connection showed, and never makes a connection of its own.
 */
public record Diagnosis(Reason reason, String text, Hint hint) {
  private static final int MAX_TEXT = 300;
  private static final int MAX_CAUSES = 16;
  private static final Pattern ALERT = Pattern.compile("Received fatal alert: (\\w+)");

  /** What a client tried to speak. */
  public enum Protocol {
    GRPC,
    GRPC_OVER_TLS,
    HTTP,
    HTTPS;

    public boolean usesTls() {
      return this == GRPC_OVER_TLS || this == HTTPS;
    }

    public boolean isGrpc() {
      return this == GRPC || this == GRPC_OVER_TLS;
    }
  }

  /** A failure that a transport has diagnosed itself, on its way through a library. */
  public static final class KnownFailure extends IOException {
    private static final long serialVersionUID = 1L;

    private final Reason reason;
    private final Hint hint;

    public KnownFailure(Diagnosis diagnosis) {
      super(diagnosis.text);
      reason = diagnosis.reason;
      hint = diagnosis.hint;
    }
  }

  /** Explains what a socket, the platform's TLS or a library threw. */
  public static Diagnosis of(Throwable failure, Protocol tried) {
    List<Throwable> causes = new ArrayList<>();
    for (Throwable cause = failure;
        cause != null && causes.size() < MAX_CAUSES;
        cause = cause.getCause()) {
      if (cause instanceof KnownFailure known) {
        return new Diagnosis(known.reason, String.valueOf(known.getMessage()), known.hint);
      }
      causes.add(cause);
    }
    Throwable root = causes.get(causes.size() - 1);
    if (causes.stream().anyMatch(CertificateException.class::isInstance)) {
      return ofCertificate(root);
    }
    String words = printable(root.getMessage() == null ? root.toString() : root.getMessage());
    if (root instanceof SocketTimeoutException) {
      return unavailable("no answer in time");
    }
    if (root instanceof UnknownHostException) {
      return unavailable("cannot connect (the name is unknown: " + words + "); check the address");
    }
    if (root instanceof ConnectException || root instanceof NoRouteToHostException) {
      return unavailable(
          "cannot connect (" + words + "); check that it is running, and the address");
    }
    Matcher alert = ALERT.matcher(words);
    if (alert.find()) {
      return ofAlert(alert.group(1), tried);
    }
    // HttpURLConnection tells these apart by their words alone.
    if (words.contains("unrecognized SSL message") || words.contains("Unrecognized SSL message")) {
      return withoutTls("a server", tried);
    }
    if (words.startsWith("Invalid Http response")) {
      return notHttp();
    }
    if (words.startsWith("Unable to tunnel through proxy")) {
      return ofProxy(words);
    }
    if (root instanceof SocketException
        || words.contains("end of file")
        || words.contains("shut down incorrectly")) {
      return ofSilence(tried);
    }
    return new Diagnosis(
        Reason.UNAVAILABLE,
        "the connection failed (" + words + "); check the port, and whether it has TLS",
        tlsHint(tried));
  }

  /**
   * Says what answered, by its first bytes. {@code inTls} tells whether they came after a
   * handshake. The message never quotes them.
   */
  public static Diagnosis ofAnswer(byte[] start, Protocol tried, boolean inTls) {
    String text = new String(start, ISO_8859_1);
    if (startsTls(start)) {
      return new Diagnosis(
          Reason.UNAVAILABLE,
          "a server with TLS answered, and the call had none"
              + (tried.isGrpc() ? "" : "; use https://"),
          tlsHint(tried));
    }
    String who =
        text.startsWith("HTTP")
            ? "an HTTP/1 server"
            : startsHttp2(start)
                ? "a gRPC or other HTTP/2 server"
                : text.startsWith("SSH-") ? "an SSH server" : "a server of some other protocol";
    boolean rightKind = tried.isGrpc() ? startsHttp2(start) : text.startsWith("HTTP");
    if (tried.usesTls() && !inTls) {
      return rightKind
          ? withoutTls(who, tried)
          : unavailable(who + " answered, without TLS; check the port");
    }
    return unavailable(
        who
            + " answered, which does not speak "
            + (tried.isGrpc() ? "gRPC" : "HTTP/1.1")
            + "; check the port");
  }

  /** Returns whether four bytes start a TLS handshake or alert. */
  public static boolean startsTls(byte[] start) {
    return (start[0] == 21 || start[0] == 22) && start[1] == 3;
  }

  /** Returns whether four bytes start a short SETTINGS or GOAWAY frame of HTTP/2. */
  public static boolean startsHttp2(byte[] start) {
    return start[0] == 0 && (start[3] == 4 || start[3] == 7);
  }

  /** Explains a connection that ended with no answer. */
  public static Diagnosis ofSilence(Protocol tried) {
    return new Diagnosis(
        Reason.UNAVAILABLE,
        "it closed the connection without an answer, as a server does that is full, "
            + switch (tried) {
              case GRPC -> "or that expects TLS; check the port, and whether it has TLS";
              case HTTP -> "or that expects TLS; check the port, and whether it needs https://";
              case GRPC_OVER_TLS -> "or that refuses this client's certificate; check the port";
              case HTTPS ->
                  "that speaks only gRPC, or that refuses this client's certificate; check the"
                      + " port";
            },
        tried == Protocol.GRPC ? Hint.PLAINTEXT_FAILED : Hint.NONE);
  }

  /** Explains a handshake in which the server did not agree to HTTP/2. */
  public static Diagnosis withoutHttp2() {
    return unavailable(
        "an HTTPS server answered, which does not speak gRPC, such as a web port, a gateway or a"
            + " proxy without HTTP/2; check the port");
  }

  public static Diagnosis ofProxy(@Nullable String words) {
    return unavailable(
        "the proxy did not connect to it (" + printable(words) + "); check the proxy settings");
  }

  static Diagnosis notHttp() {
    return unavailable(
        "a server answered that does not speak HTTP/1.1, such as a gRPC port; check the port");
  }

  /** Returns the failure to throw. {@code server} names the server. */
  public ClientFailure failure(String server, @Nullable Throwable cause) {
    return new ClientFailure(reason, server + ": " + text, cause, hint, Map.of());
  }

  /**
   * A server's words go into apps' logs, so they are cut short and lose their control characters.
   */
  static String printable(@Nullable String text) {
    String whole = String.valueOf(text);
    return (whole.length() > MAX_TEXT ? whole.substring(0, MAX_TEXT) + "..." : whole)
        .replaceAll("\\p{C}", "?");
  }

  private static Diagnosis ofCertificate(Throwable root) {
    String words = printable(root.getMessage());
    if (root instanceof CertificateExpiredException) {
      return untrusted("has expired (" + words + "); renew it, or check this clock", Hint.NONE);
    }
    if (root instanceof CertificateNotYetValidException) {
      return untrusted("is not valid yet (" + words + "); check this clock", Hint.NONE);
    }
    if (words.matches("No (subject alternative|name matching).*")) {
      return untrusted("is for another name (" + words + "); check the address", Hint.NONE);
    }
    return untrusted(
        words.contains("valid certification path")
            ? "is not trusted: its authority is unknown here, or its chain is not complete"
            : "is not trusted (" + words + ")",
        Hint.UNTRUSTED_CERTIFICATE);
  }

  private static Diagnosis ofAlert(String alert, Protocol tried) {
    if (alert.equals("no_application_protocol")) {
      return tried.isGrpc() ? withoutHttp2() : notHttp();
    }
    if (alert.contains("certificate") || alert.equals("unknown_ca")) {
      return new Diagnosis(
          Reason.DENIED,
          "it refused the client certificate, or needs one (TLS alert " + alert + ")",
          Hint.NONE);
    }
    return unavailable("it refused the TLS handshake (TLS alert " + alert + ")");
  }

  private static Diagnosis withoutTls(String who, Protocol tried) {
    return new Diagnosis(
        Reason.UNAVAILABLE,
        who
            + " answered without TLS; check the port"
            + (tried.isGrpc() ? "" : ", and http against https"),
        tlsHint(tried));
  }

  /** The scheme of a URL says whether it has TLS, so only gRPC has a setting for that. */
  private static Hint tlsHint(Protocol tried) {
    return switch (tried) {
      case GRPC -> Hint.PLAINTEXT_FAILED;
      case GRPC_OVER_TLS -> Hint.TLS_FAILED;
      case HTTP, HTTPS -> Hint.NONE;
    };
  }

  private static Diagnosis untrusted(String how, Hint hint) {
    return new Diagnosis(Reason.UNTRUSTED_SERVER, "its certificate " + how, hint);
  }

  public static Diagnosis unavailable(String text) {
    return new Diagnosis(Reason.UNAVAILABLE, text, Hint.NONE);
  }
}
