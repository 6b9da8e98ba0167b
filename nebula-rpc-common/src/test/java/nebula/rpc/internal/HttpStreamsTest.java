package nebula.rpc.internal;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Status;
import java.io.IOException;
import java.io.OutputStream;
import java.net.Socket;
import java.time.Duration;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;

class HttpStreamsTest {
  private static final String LAST_CHUNK = "\r\n0\r\n\r\n";

  private final AtomicLong kibibytes = new AtomicLong();
  private final Semaphore endedRuns = new Semaphore(0);

  @Test
  void aShortReplyHasALengthAndALongOneHasChunks() throws Exception {
    try (HttpListener listener = listen(Duration.ofMinutes(1))) {
      assertThat(get(listener, "/1 HTTP/1.1")).contains("content-length: 1024", "x-made: here");
      String chunked = get(listener, "/1000 HTTP/1.1");
      assertThat(chunked).contains("chunked", "x-made: here").endsWith(LAST_CHUNK);
      assertThat(chunked.chars().filter(c -> c == '#')).hasSize(1000 << 10);
      assertThat(get(listener, "/1000 HTTP/1.0")).endsWith("\r\n\r\n" + "#".repeat(1000 << 10));
    }
  }

  @Test
  void anEarlyFailureHasAStatusAndALateOneLacksTheLastChunk() throws Exception {
    try (HttpListener listener = listen(Duration.ofMinutes(1))) {
      assertThat(get(listener, "/1?fail HTTP/1.1")).startsWith("HTTP/1.1 404").endsWith("gone\n");
      assertThat(get(listener, "/1000?fail HTTP/1.1"))
          .startsWith("HTTP/1.1 200")
          .doesNotEndWith(LAST_CHUNK);
    }
  }

  @Test
  void aReaderThatStopsHoldsBackItsProducerAndIsCutOff() throws Exception {
    try (HttpListener listener = listen(Duration.ofMillis(500));
        Socket stopped = request(listener, "/1000000 HTTP/1.1")) {
      assertThat(endedRuns.tryAcquire(2, 30, SECONDS)).isTrue();
      assertThat(kibibytes.get()).isLessThan(64_000);
      assertThat(read(stopped)).doesNotEndWith(LAST_CHUNK);
    }
  }

  @Test
  void aReaderThatStopsDelaysNoShortReplyAndGivesWayToADownload() throws Exception {
    try (HttpListener listener = listen(Duration.ofHours(1));
        Socket stopped = request(listener, "/1000000 HTTP/1.1")) {
      assertThat(stopped.getInputStream().read()).isEqualTo('H');
      assertThat(get(listener, "/1 HTTP/1.1")).startsWith("HTTP/1.1 200");
      // The first run of each has ended, and the download still has the only thread.
      assertThat(endedRuns.availablePermits()).isEqualTo(2);
      assertThat(get(listener, "/1000 HTTP/1.1")).endsWith(LAST_CHUNK);
    }
  }

  /** Serves as many KiB as the path says, with one thread for downloads. */
  private HttpListener listen(Duration stall) throws IOException {
    Limits limits = new Limits(10, 2, 1, Duration.ofMinutes(1), stall, Duration.ofSeconds(5));
    return new HttpListener(
        Port.local("http").with(limits),
        request -> Http.Reply.streamed(response -> produce(request, response)).now(),
        0,
        false);
  }

  private void produce(Http.Request request, Http.Response response) throws IOException {
    OutputStream out =
        response.begin(new Http.Reply(200, "text/plain", new byte[0]).with("x-made", "here"));
    try {
      for (int left = Integer.parseInt(request.path().substring(1)); left > 0; left--) {
        kibibytes.incrementAndGet();
        out.write("#".repeat(1024).getBytes(ISO_8859_1));
      }
    } finally {
      endedRuns.release();
    }
    if (request.query().containsKey("fail")) {
      throw new Refusal(Status.Code.NOT_FOUND, "gone");
    }
  }

  private static String get(HttpListener listener, String target) throws IOException {
    try (Socket socket = request(listener, target)) {
      return read(socket);
    }
  }

  private static Socket request(HttpListener listener, String target) throws IOException {
    Socket socket = new Socket("127.0.0.1", listener.port());
    socket.setSoTimeout(30_000);
    socket
        .getOutputStream()
        .write(("GET " + target + "\r\nconnection: close\r\n\r\n").getBytes(ISO_8859_1));
    return socket;
  }

  private static String read(Socket socket) throws IOException {
    return new String(socket.getInputStream().readAllBytes(), ISO_8859_1);
  }
}
