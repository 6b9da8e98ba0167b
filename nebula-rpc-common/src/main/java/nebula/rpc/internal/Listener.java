package nebula.rpc.internal;

import java.io.Closeable;

/** A port that is being served. */
public interface Listener extends Closeable {
  int port();

  /** Marks the listener as not serving, and refuses new connections. Running calls go on. */
  void beginDrain();

  /** Drains the listener, and cuts off the calls that still run at the drain timeout. */
  @Override
  void close();
}
