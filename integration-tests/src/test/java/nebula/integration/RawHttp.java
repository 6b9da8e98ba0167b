package nebula.integration;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.net.Socket;
import java.util.Arrays;
import java.util.stream.Collectors;

/** HTTP over a bare loopback socket, for requests that a library would not send. */
final class RawHttp {
  private RawHttp() {}

  static String get(int port, String path, String... headers) throws IOException {
    return exchange(
        port,
        "GET "
            + path
            + " HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n"
            + Arrays.stream(headers).map(header -> header + "\r\n").collect(Collectors.joining())
            + "\r\n");
  }

  /** All that comes back until the server closes the connection. */
  static String exchange(int port, String request) throws IOException {
    try (Socket socket = new Socket("127.0.0.1", port)) {
      socket.setSoTimeout(60_000);
      socket.getOutputStream().write(request.getBytes(ISO_8859_1));
      return new String(socket.getInputStream().readAllBytes(), ISO_8859_1);
    }
  }
}
