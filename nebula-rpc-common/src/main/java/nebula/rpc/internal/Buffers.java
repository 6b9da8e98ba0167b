package nebula.rpc.internal;

import com.google.errorprone.annotations.concurrent.GuardedBy;

/**
 * Bounds the bytes that the requests of one listener hold, counting them as they arrive. The start
 * of every request is free, so that large or slow requests cannot crowd out small ones.
 */
final class Buffers {
  static final String FULL = "the server has its limit of large requests; try again";
  private static final int FREE_BYTES = 8 << 10;

  private final Port port;

  @GuardedBy("this")
  private long room;

  Buffers(Port port) {
    this.port = port;
    room = port.limits().bufferedBytes();
  }

  /** What one request holds. */
  final class Share {
    @GuardedBy("Buffers.this")
    private long taken;

    @GuardedBy("Buffers.this")
    private boolean released;

    /** Returns whether the request may hold this many bytes in all. */
    boolean growTo(long bytes) {
      synchronized (Buffers.this) {
        long more = Math.max(0, bytes - FREE_BYTES - taken);
        if (released) {
          return false;
        }
        if (more <= room) {
          room -= more;
          taken += more;
          return true;
        }
      }
      port.noteFull("large requests");
      return false;
    }

    void release() {
      synchronized (Buffers.this) {
        room += taken;
        taken = 0;
        released = true;
      }
    }
  }
}
