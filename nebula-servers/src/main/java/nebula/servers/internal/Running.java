package nebula.servers.internal;

import com.google.common.io.Closer;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.FileStore;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.Health;
import nebula.rpc.internal.Http;
import nebula.rpc.internal.HttpListener;
import nebula.rpc.internal.Listener;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Monitoring;
import nebula.rpc.internal.Port;
import nebula.rpc.internal.Threads;
import nebula.rpc.internal.TlsFiles;
import nebula.storage.internal.PrivateFiles;
import org.jspecify.annotations.Nullable;

/**
 * What a server has started. Closing drains all listeners together, and then closes the rest in
 * reverse order. One thread starts everything, and closing comes after that thread is done.
 */
public final class Running implements Closeable {
  /** How often a server looks for changes in the files that it has loaded. */
  public static final Duration RELOAD_PERIOD = Duration.ofSeconds(1);

  /** Every data directory has a file of this name. */
  public static final String LOCK_FILE = "daemon.lock";

  public final Metrics metrics = new Metrics().withJvm();
  final Jobs jobs;

  private final Closer resources = Closer.create();
  private final List<Listener> listeners = new ArrayList<>();
  private final List<Runnable> onDrain = new ArrayList<>();
  private final List<Path> disks = new CopyOnWriteArrayList<>();
  private volatile boolean draining;
  private @Nullable GuardedClock clock;

  /** How the background jobs are run. */
  public enum Jobs {
    ON_TIMERS,
    /** No job runs by itself. A test moves its clock, and calls the job that it is about. */
    BY_HAND
  }

  /** Another process holds the lock on a data directory. */
  public static final class DirectoryInUseException extends IOException {
    private static final long serialVersionUID = 1L;

    DirectoryInUseException(Path directory) {
      super(directory + " is in use by another Nebula process");
    }
  }

  public Running(Jobs jobs) {
    this.jobs = jobs;
    metrics.gauge(
        "nebula_disk_free_ratio",
        "The free part of a disk, rounded down to a twentieth.",
        "disk",
        this::freeDisk);
    // Asking is what logs a lasting condition, and a daemon may have no one else who asks.
    every(RELOAD_PERIOD, "checking health", metrics.health()::trouble);
  }

  @CanIgnoreReturnValue
  public <T extends Closeable> T own(T resource) {
    return resources.register(resource);
  }

  /** Serves gRPC services on one port, and returns the number of that port. */
  int serve(Port port, List<GrpcListener.Service> services) throws IOException {
    return drainOnClose(new GrpcListener(port, services));
  }

  /** Serves HTTP requests, and returns the number of the port that was bound. */
  int serve(Port port, Http.Handler handler, int maxBodyBytes) throws IOException {
    return drainOnClose(new HttpListener(port, handler, maxBodyBytes, false));
  }

  private int drainOnClose(Listener listener) {
    listeners.add(listener);
    return listener.port();
  }

  /**
   * Serves health, metrics and {@code pages}. This listener outlives the others, so that it can say
   * "stopping".
   */
  @CanIgnoreReturnValue
  public Listener monitor(Port port, Http.Handler pages, boolean forOperator) throws IOException {
    return own(
        new HttpListener(
            port,
            new Monitoring(
                metrics, () -> draining ? Optional.of("stopping") : Optional.empty(), pages),
            0,
            forOperator));
  }

  /** Serves health and metrics to anyone, for a server whose metrics hold nothing private. */
  void monitorOpenly(@Nullable Port port) throws IOException {
    if (port != null) {
      monitor(port, Monitoring.NO_PAGES, false);
    }
  }

  public void onDrain(Runnable action) {
    onDrain.add(action);
  }

  public void every(Duration period, String name, Threads.Job job) {
    if (jobs == Jobs.ON_TIMERS) {
      ExecutorService timer = Threads.every(period, name, job);
      own(() -> Threads.stop(timer));
    }
  }

  /**
   * Takes up changes of certificate files, and reports this side's certificate while it is out of
   * date. {@code use} names the listener or the server that the files are for.
   */
  public void follow(TlsFiles files, String use) {
    every(RELOAD_PERIOD, "reloading the certificates for " + use, files::reload);
    metrics.health().watch(Health.Cause.CERTIFICATE, files::outOfDate);
  }

  /** Looks after the clock of the one server that is about to be started with it. */
  public void keep(GuardedClock guard) {
    clock = guard;
    guard.report(metrics);
  }

  /** Says that everything has been started, so that the operator's word reaches all of it. */
  public void started() {
    if (clock != null) {
      every(RELOAD_PERIOD, "checking the clock", clock::check);
    }
  }

  void onClockAccepted(Threads.Job job) {
    if (clock != null) {
      clock.onAccept(job);
    }
  }

  /**
   * Keeps other processes out of a data directory for as long as this one lives. A server does this
   * before it reads the clock, since a guarded one carries on from the time that is stored there.
   */
  void lock(Path directory) throws IOException {
    FileChannel file =
        own(
            PrivateFiles.openOrCreate(
                PrivateFiles.createDirectories(directory).resolve(LOCK_FILE)));
    if (file.tryLock() == null) {
      throw new DirectoryInUseException(directory);
    }
    if (clock != null) {
      own(clock).restoreFrom(directory);
    }
    disks.add(directory);
  }

  /** The steps are coarse, since a journal's exact size would tell how many reports were blank. */
  private Map<String, Double> freeDisk() {
    Map<String, Double> free = new HashMap<>();
    for (Path directory : disks) {
      try {
        FileStore disk = Files.getFileStore(directory);
        free.merge(
            "data",
            Math.floor(20.0 * disk.getUsableSpace() / Math.max(1, disk.getTotalSpace())) / 20,
            Math::min);
      } catch (IOException expected) {
        // A disk that fails has no figure, and shows in the daemon's health.
      }
    }
    return free;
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
