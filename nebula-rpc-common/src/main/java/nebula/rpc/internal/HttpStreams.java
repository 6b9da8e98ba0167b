package nebula.rpc.internal;

import com.google.protobuf.ByteString;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.handler.codec.http.DefaultHttpContent;
import java.io.IOException;
import java.io.OutputStream;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Runs the producers of one listener's streamed replies.
 *
 * <p>A producer first runs on a thread that waits for no reader. If its body is short, that is the
 * reply. Otherwise it runs again as a download, on a thread that waits for the reader to take each
 * chunk. So slow readers never delay a short reply, and a download that waits for a thread holds no
 * memory.
 */
final class HttpStreams {
  private static final int SHORT_BYTES = 256 << 10;
  private static final int CHUNK_BYTES = 32 << 10;
  private static final int MOST_DOWNLOADS = 8;

  /** How long a reader may keep its thread without taking a chunk, while others wait for one. */
  private static final Duration PATIENCE_IN_A_CROWD = Duration.ofSeconds(2);

  private final Duration stall;

  /** The pool has one thread, so that pages that poll take at most one core. */
  private final Executor shortReplies;

  private final Executor downloads;
  private final AtomicInteger waiting = new AtomicInteger();

  /** Stops a producer. It is unchecked, because a PrintWriter would swallow an IOException. */
  private static final class Stop extends RuntimeException {
    private static final long serialVersionUID = 1L;

    Stop() {
      super(null, null, false, false);
    }
  }

  HttpStreams(Port port) {
    stall = port.limits().stall();
    shortReplies = Threads.pool(port.name() + "-replies", 1);
    // A download may hold an epoch's values, so their number follows the heap as that of calls
    // does.
    int threads = Math.max(1, Math.min(MOST_DOWNLOADS, port.limits().calls() / 2));
    downloads = Threads.pool(port.name() + "-downloads", threads);
  }

  /** Returns the whole reply if it is short, and otherwise one that is still streamed. */
  CompletableFuture<Http.Reply> gatherIfShort(Http.Reply reply) {
    Http.Producer producer = reply.producer();
    if (producer == null) {
      return reply.now();
    }
    return CompletableFuture.supplyAsync(
        () -> {
          Body body =
              new Body(
                  SHORT_BYTES,
                  full -> {
                    throw new Stop();
                  });
          try {
            producer.produce(body);
            return body.head().withBody(body.take());
          } catch (Stop tooLong) {
            return reply;
          } catch (IOException e) {
            return Http.Reply.of(Refusal.of(e));
          }
        },
        shortReplies);
  }

  /**
   * Writes a long reply to a channel, all but the mark of its end. The result fails if the reply
   * was cut short, and the caller must then close the connection so that the reader can tell.
   *
   * @param sendHead is called once, before the first chunk
   */
  CompletableFuture<Void> download(
      Channel channel, Http.Producer producer, Consumer<Http.Reply> sendHead) {
    waiting.incrementAndGet();
    return CompletableFuture.runAsync(
        () -> {
          waiting.decrementAndGet();
          if (!channel.isActive()) {
            throw new Stop();
          }
          Download download = new Download(channel, sendHead);
          Body body = new Body(CHUNK_BYTES, download);
          try {
            producer.produce(body);
            download.accept(body);
          } catch (Stop readerGone) {
            throw readerGone;
          } catch (IOException | RuntimeException | Error e) {
            throw Refusal.of(e);
          }
        },
        downloads);
  }

  /** Sends what a body has gathered, and waits until the socket has taken it. */
  private final class Download implements Consumer<Body> {
    private final Channel channel;
    private final Consumer<Http.Reply> sendHead;
    private boolean begun;

    Download(Channel channel, Consumer<Http.Reply> sendHead) {
      this.channel = channel;
      this.sendHead = sendHead;
    }

    @Override
    public void accept(Body body) {
      if (!begun) {
        begun = true;
        sendHead.accept(body.head());
      }
      ChannelFuture written =
          channel.writeAndFlush(
              new DefaultHttpContent(Unpooled.wrappedBuffer(body.take().asReadOnlyByteBuffer())));
      long step = Math.min(stall.toMillis(), PATIENCE_IN_A_CROWD.toMillis());
      for (long waited = step; !written.awaitUninterruptibly(step); waited += step) {
        if (waited >= stall.toMillis() || waiting.get() > 0) {
          throw new Stop();
        }
      }
      if (!written.isSuccess()) {
        throw new Stop();
      }
    }
  }

  /** Gathers what a producer writes, and hands it on whenever it reaches a size. */
  private static final class Body extends OutputStream implements Http.Response {
    private final ByteString.Output bytes = ByteString.newOutput();
    private final int limit;
    private final Consumer<Body> whenFull;
    private Http.@Nullable Reply head;

    Body(int limit, Consumer<Body> whenFull) {
      this.limit = limit;
      this.whenFull = whenFull;
    }

    @Override
    public OutputStream begin(Http.Reply head) {
      this.head = head;
      return this;
    }

    @Override
    public void write(int value) {
      write(new byte[] {(byte) value}, 0, 1);
    }

    @Override
    public void write(byte[] source, int offset, int length) {
      bytes.write(source, offset, length);
      if (bytes.size() >= limit) {
        whenFull.accept(this);
      }
    }

    Http.Reply head() {
      if (head == null) {
        throw new IllegalStateException("a producer ended without beginning its reply");
      }
      return head;
    }

    ByteString take() {
      ByteString taken = bytes.toByteString();
      bytes.reset();
      return taken;
    }
  }
}
