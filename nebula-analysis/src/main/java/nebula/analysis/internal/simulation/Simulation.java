package nebula.analysis.internal.simulation;

import com.google.common.base.Preconditions;
import com.google.common.collect.Lists;
import com.google.common.primitives.Longs;
import com.google.inject.TypeLiteral;
import java.io.Closeable;
import java.io.IOException;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Duration;
import java.time.ZoneOffset;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.TreeMap;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Function;
import java.util.function.LongSupplier;
import nebula.analysis.internal.truth.L1Error;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.client.internal.delivery.BulkPipeline;
import nebula.client.internal.delivery.BulkStep;
import nebula.client.internal.delivery.BulkUploads;
import nebula.client.internal.transport.Sender;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Ristretto255;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Dummies;
import nebula.servers.internal.Providers;
import nebula.v1.Bin;
import nebula.v1.Collection;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import nebula.v1.GetHistogramResponse;
import nebula.v1.Report;

/** Takes a data set through the real protocol, with all servers on loopback. */
public final class Simulation {
  private static final int DUMMIES_AT_A_TIME = 1000;

  /** Sealing and opening this many reports takes about a minute on two cores. */
  private static final long MOST_QUICKLY_SEALED = 300_000;

  private final Primitives primitives;
  private final TrueCounts truth;
  private final Parameters parameters;

  /** The way that reports take to the aggregator. */
  public enum Route {
    DIRECT,
    RELAY,
    HELPER,
    /** The reports go through a helper in the clear, and the clients send no blanks. */
    HELPER_UNSEALED
  }

  /** What came out at one depth. */
  public record Depth(List<Bin> bins, int hiddenValues, long hiddenClients, double error) {}

  /**
   * What came out, from the first attribute down.
   *
   * @param reports what the clients sent, with any blanks
   * @param dummies all that was added to the clients' reports, with a helper's blanks and noise
   * @param clients the estimated number of clients, which only a helper's collections have
   */
  public record Outcome(
      Parameters parameters,
      Route route,
      TrueCounts truth,
      long reports,
      long dummies,
      Optional<Estimate> clients,
      List<Depth> depths,
      Duration elapsed) {
    public Depth deepest() {
      return depths.get(depths.size() - 1);
    }

    /** Whether the reports went sealed through a helper. */
    public boolean sealed() {
      return route == Route.HELPER;
    }
  }

  /**
   * {@code calibrated} has its guarantee, any threshold and whether it is nested. Its lists, if it
   * needs any, are the values in the data.
   */
  public Simulation(Providers providers, TrueCounts truth, Collection.Builder calibrated) {
    this.truth = truth;
    this.primitives = providers.primitives();
    // A run has a clock of its own, which stands at the start of the first epoch until the run
    // moves it.
    Epochs epochs =
        new Epochs(
            providers.clock().instant().truncatedTo(ChronoUnit.MINUTES),
            Duration.ofDays(1),
            Duration.ofHours(1),
            Duration.ZERO);
    parameters =
        new Parameters(
            calibrated
                .setId("simulation")
                .addAllAttributes(
                    calibrated.hasListedValues() ? truth.listedAttributes() : truth.attributes())
                .setSchedule(epochs.toProto())
                .build());
  }

  /** Whether a run through a helper can seal all its reports without taking minutes. */
  public boolean sealsQuickly() {
    return uploadedWithBlanks() + parameters.expectedAdditions() <= MOST_QUICKLY_SEALED;
  }

  public Outcome run(Route route, Function<LongSupplier, Closeable> progress) throws IOException {
    Preconditions.checkArgument(
        parameters.usesHelper() == (route == Route.HELPER || route == Route.HELPER_UNSEALED),
        "the route %s does not fit the collection",
        route);
    long start = System.nanoTime();
    StoppedClock clock = new StoppedClock(parameters.epochs().start());
    Providers providers = providers(primitives, route == Route.HELPER_UNSEALED, clock);
    try (LocalServers servers =
        new LocalServers(providers, parameters, route == Route.RELAY, null)) {
      long reports;
      if (parameters.usesHelper()) {
        reports = upload(servers, route, providers.primitives(), progress);
        clock.moveTo(parameters.epochs().windowOpens(0));
        servers.awaitClosing(0);
      } else {
        reports = submitAndClose(servers, progress);
      }
      List<Depth> depths = new ArrayList<>();
      EpochStatus status = EpochStatus.getDefaultInstance();
      for (int depth = 1; depth <= truth.depth(); depth++) {
        GetHistogramResponse histogram =
            servers.results.histogram(parameters.id(), OptionalLong.of(0), depth);
        status = histogram.getStatus();
        depths.add(compare(truth.at(depth), histogram.getBinsList()));
      }
      return new Outcome(
          parameters,
          route,
          truth,
          reports,
          status.getReports() - reports,
          clients(status, reports),
          depths,
          Duration.ofNanos(System.nanoTime() - start));
    }
  }

  static Providers providers(Primitives primitives, boolean unsealed, StoppedClock clock) {
    Hpke hpke = unsealed ? new InsecureHpke() : primitives.hpke();
    return new Providers(
        binder -> {
          binder.bind(Clock.class).toInstance(clock.withZone(ZoneOffset.UTC));
          binder.bind(Hpke.class).toInstance(hpke);
          binder.bind(new TypeLiteral<Ristretto255<?>>() {}).toInstance(primitives.group());
          binder.bind(SecureRandom.class).toInstance(primitives.random());
        });
  }

  /** Runs the paper's protocol, and returns the number of the clients' reports. */
  private long submitAndClose(LocalServers servers, Function<LongSupplier, Closeable> progress)
      throws IOException {
    Sender sender = servers.sender();
    sendRecords(
        new BulkPipeline(parameters, primitives, servers.randomness, sender::send, true), progress);
    long reports = sender.acknowledged();
    for (List<Report> dummies :
        Lists.partition(Dummies.draw(primitives, parameters), DUMMIES_AT_A_TIME)) {
      sender.send(0, dummies);
    }
    servers.results.close(parameters.id(), 0);
    return reports;
  }

  /** Uploads for every client, and returns the number of reports that the helper took. */
  private long upload(
      LocalServers servers,
      Route route,
      Primitives sealers,
      Function<LongSupplier, Closeable> progress)
      throws IOException {
    LongAdder reports = new LongAdder();
    BulkUploads.Destination helper =
        upload -> {
          servers.upload(upload);
          reports.add(upload.getSealedReportsCount());
        };
    BulkStep step =
        route == Route.HELPER
            ? new BulkUploads(servers.pinned, sealers, helper)
            : new InsecureUploads(servers.pinned, sealers, helper);
    sendRecords(new BulkPipeline(servers.pinned, servers.randomness, step, true), progress);
    return reports.sum();
  }

  /** Sends every record through a pipeline, and closes it. */
  private void sendRecords(BulkPipeline pipeline, Function<LongSupplier, Closeable> progress)
      throws IOException {
    // The records are sorted, so that those with a common prefix are evaluated together.
    Map<List<String>, Long> records = new TreeMap<>(TrueCounts.ORDER);
    records.putAll(truth.at(truth.depth()));
    try (pipeline;
        Closeable ignored = progress.apply(pipeline::clientsDone)) {
      for (Map.Entry<List<String>, Long> record : records.entrySet()) {
        pipeline.add(record.getKey(), record.getValue());
      }
      pipeline.flush();
    }
  }

  /**
   * Returns the aggregator's estimate, or the one that it would have made had no blank been left
   * out.
   */
  private Optional<Estimate> clients(EpochStatus status, long reports) {
    if (!parameters.usesHelper()) {
      return Optional.empty();
    }
    long leftOut = uploadedWithBlanks() - reports;
    return Optional.of(
        leftOut == 0
            ? status.getClients()
            : parameters.estimator().clients(status.getReports() + leftOut, 0));
  }

  private long uploadedWithBlanks() {
    return truth.clients() * parameters.copies().most();
  }

  private static Depth compare(Map<List<String>, Long> holders, List<Bin> bins) {
    Map<List<String>, Double> estimates = new HashMap<>();
    bins.forEach(bin -> estimates.put(bin.getValuesList(), bin.getEstimate()));
    long[] hidden =
        holders.entrySet().stream()
            .filter(value -> !estimates.containsKey(value.getKey()))
            .mapToLong(Map.Entry::getValue)
            .toArray();
    double elsewhere =
        bins.stream()
            .filter(bin -> !holders.containsKey(bin.getValuesList()))
            .mapToDouble(Bin::getEstimate)
            .sum();
    double error =
        L1Error.of(
            Longs.toArray(holders.values()),
            holders.keySet().stream()
                .mapToDouble(value -> estimates.getOrDefault(value, 0.0))
                .toArray(),
            elsewhere);
    return new Depth(bins, hidden.length, Arrays.stream(hidden).sum(), error);
  }
}
