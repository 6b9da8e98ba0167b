package nebula.servers.internal;

import com.google.common.io.Closer;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ExecutorService;
import java.util.function.Supplier;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Listener;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Threads;
import nebula.storage.internal.PrivateFiles;

/**
 * What a daemon has started. Closing stops it all: first the listeners together, then the rest,
 * last first.
 */
public final class Running implements Closeable {
  public final Metrics metrics = new Metrics().withJvm();

  private final Closer resources = Closer.create();
  private final List<Listener> listeners = new ArrayList<>();
  private final List<Runnable> onDrain = new ArrayList<>();
  private volatile boolean draining;

  @CanIgnoreReturnValue
  public <T extends Closeable> T own(T resource) {
    return resources.register(resource);
  }

  @CanIgnoreReturnValue
  public Listener serve(Listener listener) {
    listeners.add(listener);
    return listener;
  }

  /**
   * Serves health, metrics and {@code pages}. It outlives the other listeners, to say "stopping".
   */
  @CanIgnoreReturnValue
  public Listener monitor(
      Port port, Supplier<Optional<String>> trouble, Http.Handler pages, boolean forOperator)
      throws IOException {
    return own(
        new HttpListener(
            port,
            new Monitoring(
                metrics, () -> draining ? Optional.of("stopping") : trouble.get(), pages),
            0,
            forOperator));
  }

  public void onDrain(Runnable action) {
    onDrain.add(action);
  }

  public void every(Duration period, String name, Threads.Job job) {
    ExecutorService timer = Threads.every(period, name, job);
    own(() -> Threads.stop(timer));
  }

  /** Keeps other processes out of a data directory for as long as this one lives. */
  public void lock(Path directory) throws IOException {
    FileChannel file =
        own(
            PrivateFiles.openOrCreate(
                PrivateFiles.createDirectories(directory).resolve("daemon.lock")));
    if (file.tryLock() == null) {
      throw new IOException(
          directory + " is in use by another Nebula process; each needs its own --data-dir");
    }
  }

  @Override
  public void close() throws IOException {
    draining = true;
    listeners.forEach(Listener::beginDrain);
    onDrain.forEach(Runnable::run);
    listeners.forEach(Listener::close);
    resources.close();
  }
}
