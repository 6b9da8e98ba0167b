package nebula.telemetry;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import javax.net.ssl.SSLContext;
import nebula.core.internal.failure.WrongSetting;
import nebula.core.internal.transport.Addresses;
import nebula.core.internal.transport.HttpSettings;
import nebula.protocol.internal.collection.Parameters;
import nebula.telemetry.internal.BackgroundRecorder;
import nebula.telemetry.internal.Catalog;
import nebula.telemetry.internal.CollectionFiles;
import nebula.telemetry.internal.MemoryRecorder;
import nebula.telemetry.internal.Metric;
import nebula.telemetry.internal.Recorder;
import nebula.telemetry.internal.Settings;
import org.jspecify.annotations.Nullable;

/**
 * Records an app's metrics and reports them to a helper. An app needs one, for as long as it runs.
 * Thread-safe.
 *
 * <pre>{@code
 * try (var telemetry = Telemetry.builder(Path.of("collections"))
 *     .helper("https://helper.example").stateDirectory(Path.of("state"))
 *     .counter("searches").build()) {
 *   telemetry.report("theme", "dark");
 *   telemetry.increment("searches");
 * }
 * }</pre>
 *
 * <p>A device uploads at most once for each collection and epoch. A {@linkplain #report(String,
 * String...) report} is counted in the epoch in which it is made. Counters, flags and last values
 * are <em>gathered</em> through each epoch in which the app runs. They are uploaded in the first
 * later epoch in which it runs, and are <em>counted in that later epoch</em>. The helper sees who
 * uploads, so they are uploaded whether or not they were touched.
 *
 * <p>Recording does no I/O and waits for none. It throws IllegalArgumentException for a mistake of
 * the app: an unknown id, a value that the collection does not take, or the wrong method for the
 * metric. Faults of the network and the disk go to the {@linkplain Builder#listener listener}.
 *
 * <p>A daemon thread writes a report at once, and gathered values every second, so a crash loses
 * about the last second. Values are in the state directory in the clear until they are sealed.
 * Processes that share that directory add up to one device. The library logs nothing.
 *
 * <p>Apps cannot extend this class, so later releases can add methods. Tests use {@link
 * FakeTelemetry}.
 */
public class Telemetry implements AutoCloseable {
  private final Catalog catalog;
  private final Recorder recorder;

  Telemetry(Catalog catalog, Recorder recorder) {
    this.catalog = catalog;
    this.recorder = recorder;
  }

  /** Returns a builder for the pinned collections in a directory, one in each *.json file. */
  public static Builder builder(Path directory) {
    requireNonNull(directory);
    return new Builder(() -> CollectionFiles.inDirectory(directory));
  }

  /** Returns a builder for pinned collections in resources, such as "collections/theme.json". */
  public static Builder builder(ClassLoader loader, String... resources) {
    requireNonNull(loader);
    List<String> names = List.of(resources);
    return new Builder(() -> CollectionFiles.inResources(loader, names));
  }

  /**
   * Reports a value for each attribute of a collection. Only the epoch's first report is used, so
   * an app may call this at every start. If the helper cannot be reached, the library tries again
   * until the epoch is over, also at later starts.
   */
  public void report(String id, String... values) {
    Metric metric = catalog.get(id, Metric.Kind.REPORT);
    recorder.record(metric, metric.texts(List.of(values)));
  }

  /**
   * Reports the listed value that equals a number, or else the bucket that holds it, such as {@code
   * "<100"}, {@code "100..500"} or {@code ">=500"}. The collection has one attribute.
   */
  public void report(String id, double number) {
    Metric metric = catalog.get(id, Metric.Kind.REPORT);
    recorder.record(metric, metric.number(number));
  }

  /** Adds one to a {@linkplain Builder#counter counter}. */
  public void increment(String id) {
    increment(id, 1);
  }

  /** Adds an amount, which is not negative, to a {@linkplain Builder#counter counter}. */
  public void increment(String id, long amount) {
    Metric metric = catalog.get(id, Metric.Kind.COUNTER);
    recorder.record(metric, metric.amount(amount));
  }

  /** Makes a {@linkplain Builder#flag flag} true for this epoch. */
  public void setFlag(String id) {
    recorder.record(catalog.get(id, Metric.Kind.FLAG), Metric.RAISED);
  }

  /** Replaces this epoch's {@linkplain Builder#lastValue(String, String...) last value}. */
  public void set(String id, String... values) {
    Metric metric = catalog.get(id, Metric.Kind.LAST_VALUE);
    recorder.record(metric, metric.texts(List.of(values)));
  }

  /** Replaces this epoch's last value with the bucket of a number. */
  public void set(String id, double number) {
    Metric metric = catalog.get(id, Metric.Kind.LAST_VALUE);
    recorder.record(metric, metric.number(number));
  }

  /**
   * Stores whether the user takes part. An opt-out erases all that is queued or gathered in the
   * state directory, and from then on nothing is recorded and no connection is made. It holds at
   * once in this process, even if the disk fails. Other processes see it before they next write or
   * upload. This method writes to the disk on the caller's thread.
   */
  public void setEnabled(boolean enabled) {
    recorder.setEnabled(enabled);
  }

  /** Returns whether the user takes part. This method reads the disk on the caller's thread. */
  public boolean isEnabled() {
    return recorder.isEnabled();
  }

  /** Returns what a collection spends in each epoch, for an app to show to its users. */
  public Spending spending(String id) {
    Parameters collection = catalog.get(id).parameters();
    return new Spending(collection.epsilon(), collection.delta(), collection.epochs().length());
  }

  /**
   * Writes what has been recorded, tries the uploads that are due, and waits for both up to the
   * {@linkplain Builder#closeTimeout close timeout}. The helper sees when an upload comes, so do
   * not call this because of something that a gathered metric records.
   */
  public void flush() {
    recorder.flush();
  }

  /**
   * Does {@link #flush} and ends the threads. What was not delivered waits for the next start.
   * Later values are checked and then ignored, and the listener hears no more.
   */
  @Override
  public void close() {
    recorder.close();
  }

  /** The metrics and settings of a {@link Telemetry}. Not thread-safe. */
  public static final class Builder {
    private static final Duration LONGEST_TIMEOUT = Duration.ofDays(1);

    private final Supplier<List<Parameters>> collections;
    private final Map<String, UnaryOperator<Metric>> declarations = new LinkedHashMap<>();
    private @Nullable String helper;
    private @Nullable Path stateDirectory;
    private @Nullable Duration capPeriod;
    private double capEpsilon;
    private @Nullable Consumer<TelemetryException> listener;
    private @Nullable String token;
    private @Nullable SSLContext tls;
    private boolean plaintext;
    private Duration timeout = Duration.ofSeconds(30);
    private Duration closeTimeout = Duration.ofSeconds(10);
    private Clock clock = Clock.systemUTC();
    private boolean enabledByDefault = true;

    private Builder(Supplier<List<Parameters>> collections) {
      this.collections = collections;
    }

    /** Sets the URL of the helper's web port. Required. Beyond loopback it must be https://. */
    @CanIgnoreReturnValue
    public Builder helper(String url) {
      helper = Addresses.baseUrl(url).toString();
      return this;
    }

    /**
     * Sets the directory for values, uploads and the opt-out, which is made when needed. Required.
     * It must be the same at every start, or the device counts twice. It may be the directory of a
     * NebulaClient's store.
     */
    @CanIgnoreReturnValue
    public Builder stateDirectory(Path directory) {
      stateDirectory = directory.toAbsolutePath();
      return this;
    }

    /**
     * Declares a counter, which starts each epoch at 0. The collection has one attribute, whose
     * list has a bucket for every total from 0 up.
     */
    @CanIgnoreReturnValue
    public Builder counter(String id) {
      return declare(id, Metric::asCounter);
    }

    /** Declares a flag, which starts each epoch as false. The collection lists false and true. */
    @CanIgnoreReturnValue
    public Builder flag(String id) {
      return declare(id, Metric::asFlag);
    }

    /** Declares a last value, which starts each epoch with a default for each attribute. */
    @CanIgnoreReturnValue
    public Builder lastValue(String id, String... defaults) {
      List<String> values = List.of(defaults);
      return declare(id, metric -> metric.asLastValue(metric.texts(values)));
    }

    /** Declares a last value, which starts each epoch with the bucket of a number. */
    @CanIgnoreReturnValue
    public Builder lastValue(String id, double defaultNumber) {
      return declare(id, metric -> metric.asLastValue(metric.number(defaultNumber)));
    }

    /**
     * Makes building fail if the collections together can spend more than this ε in a period. Each
     * collection counts with its ε times ⌈period / epoch length⌉, which is the number of its epochs
     * that can begin in one period.
     */
    @CanIgnoreReturnValue
    public Builder maxEpsilon(double epsilon, Duration period) {
      if (!(epsilon >= 0 && Double.isFinite(epsilon)) || period.isNegative() || period.isZero()) {
        throw new IllegalArgumentException(
            "a cap is a finite epsilon from 0 up and a positive period, not "
                + epsilon
                + " and "
                + period);
      }
      capEpsilon = epsilon;
      capPeriod = period;
      return this;
    }

    /**
     * Sets who hears of faults of the network and the disk. It is called on a thread of the
     * library, one fault at a time, and what it throws is ignored. By default nobody hears.
     */
    @CanIgnoreReturnValue
    public Builder listener(Consumer<TelemetryException> listener) {
      this.listener = requireNonNull(listener);
      return this;
    }

    /** Sets the credential for the helper. */
    @CanIgnoreReturnValue
    public Builder token(String token) {
      this.token = Addresses.checkToken(token);
      return this;
    }

    /** Uses this context's trust and client certificate for https://, and not the platform's. */
    @CanIgnoreReturnValue
    public Builder tls(SSLContext context) {
      tls = requireNonNull(context);
      return this;
    }

    /** Allows an http:// helper beyond loopback, for a network that has its own protection. */
    @CanIgnoreReturnValue
    public Builder plaintext() {
      plaintext = true;
      return this;
    }

    /** Sets how long each call to the helper may take with all its retries. The default is 30 s. */
    @CanIgnoreReturnValue
    public Builder timeout(Duration timeout) {
      this.timeout = within(Duration.ofMillis(1), timeout);
      return this;
    }

    /**
     * Sets how long {@code flush} and {@code close} wait for uploads. The default is 10 s. With
     * zero they wait only for the disk.
     */
    @CanIgnoreReturnValue
    public Builder closeTimeout(Duration timeout) {
      closeTimeout = within(Duration.ZERO, timeout);
      return this;
    }

    /**
     * Sets the clock that decides the epoch. The default is the system's. A test that moves the
     * clock calls {@code flush} in each epoch in which the app is to count as running.
     */
    @CanIgnoreReturnValue
    public Builder clock(Clock clock) {
      this.clock = requireNonNull(clock);
      return this;
    }

    /** Sets whether a user takes part until {@code setEnabled} stores a choice, as by default. */
    @CanIgnoreReturnValue
    public Builder enabledByDefault(boolean enabled) {
      enabledByDefault = enabled;
      return this;
    }

    /**
     * Reads the collections and the stored opt-out, and sends in the background what earlier runs
     * have left. It does not fail for a fault of the state directory or the network.
     *
     * @throws IllegalArgumentException if a collection is missing, invalid, without a helper or not
     *     pinned, a declaration does not fit its collection, or the cap is passed
     * @throws IllegalStateException if the helper or the state directory is not set
     */
    public Telemetry build() {
      if (helper == null || stateDirectory == null) {
        throw new IllegalStateException(
            "call "
                + (helper == null ? "helper" : "stateDirectory")
                + "(...) on the builder first");
      }
      Catalog catalog = catalog();
      Consumer<TelemetryException> told = listener;
      Settings settings =
          new Settings(
              helper,
              new HttpSettings(timeout, tls, plaintext, token, null),
              stateDirectory,
              closeTimeout,
              clock,
              enabledByDefault,
              (id, failure) -> {
                if (told != null) {
                  told.accept(new TelemetryException(id, failure));
                }
              });
      return new Telemetry(
          catalog, WrongSetting.hiddenFromApps(() -> BackgroundRecorder.start(catalog, settings)));
    }

    /**
     * Returns a test double with these metrics. It needs no helper and no state directory.
     *
     * @throws IllegalArgumentException as {@link #build} does
     */
    public FakeTelemetry buildFake() {
      return new FakeTelemetry(catalog(), new MemoryRecorder(enabledByDefault));
    }

    private Catalog catalog() {
      Catalog catalog =
          WrongSetting.hiddenFromApps(() -> new Catalog(collections.get(), declarations, clock));
      if (capPeriod != null) {
        catalog.requireAtMost(capEpsilon, capPeriod);
      }
      return catalog;
    }

    @CanIgnoreReturnValue
    private Builder declare(String id, UnaryOperator<Metric> declaration) {
      if (declarations.putIfAbsent(requireNonNull(id), declaration) != null) {
        throw new IllegalArgumentException(id + " is declared twice");
      }
      return this;
    }

    private static Duration within(Duration least, Duration timeout) {
      if (timeout.compareTo(least) < 0 || timeout.compareTo(LONGEST_TIMEOUT) > 0) {
        throw new IllegalArgumentException(
            "this timeout is from " + least.toMillis() + " ms to a day, not " + timeout);
      }
      return timeout;
    }
  }
}
