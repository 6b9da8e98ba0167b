package nebula.rpc.internal;

import java.io.Closeable;

/** A port that is being served. */
public interface Listener extends Closeable {
  int port();

  /** Says that it is not serving, and takes no new connection. Running calls go on. */
  void beginDrain();

  /** Drains, and cuts off what is still running at the deadline. */
  @Override
  void close();
}
