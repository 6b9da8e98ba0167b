package nebula.benchmarks;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import io.grpc.StatusException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.LongAdder;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.cli.internal.Main;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.rpc.internal.Threads;
import nebula.storage.internal.PrivateFiles;
import nebula.v1.Bin;
import nebula.v1.Collection;
import nebula.v1.EpochState;
import nebula.v1.GetHistogramResponse;
import nebula.v1.HelperServiceGrpc;
import nebula.v1.UploadRequest;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/**
 * Kills the helper and the aggregator at random moments, while uploads flow and one-second epochs
 * are delivered.
 *
 * <p>Noise would hide one lost report in an ordinary histogram. So the collection has open values
 * and a threshold of two, and each upload holds two real reports of a value of its own. Dummies
 * never reach the threshold, so that value's bin must have a count of exactly two. One lost report
 * removes the bin, and one that is counted twice makes it three.
 */
@Command(
    name = "crash",
    description = "Kills either daemon at random, and accounts for every upload.")
final class Crashes implements Callable<Integer> {
  private static final int REPORTS_EACH = 2;
  private static final int SENDERS = 3;

  /**
   * This value is recorded as acknowledged and never sent, which shows that the check notices one
   * loss.
   */
  private static final String CONTROL = "control";

  @Option(names = "--kills", paramLabel = "N", description = "Default: 1000.")
  int kills = 1000;

  private final Primitives primitives = Primitives.standard();
  private final Clock clock = Clock.systemUTC();
  private final Map<String, Sent> sent = new ConcurrentHashMap<>();
  private final AtomicLong values = new AtomicLong();
  private final LongAdder acknowledged = new LongAdder();
  private volatile boolean sending = true;

  /**
   * What a sender knows of its upload. It is in doubt if a try got no answer and none succeeded.
   */
  private enum Answer {
    ACKNOWLEDGED,
    REFUSED,
    IN_DOUBT
  }

  private record Sent(long epoch, Answer answer) {}

  @Override
  public Integer call() throws IOException {
    Epochs epochs =
        new Epochs(
            clock.instant().truncatedTo(ChronoUnit.SECONDS),
            Duration.ofSeconds(1),
            Duration.ofHours(2),
            Duration.ofSeconds(1));
    Collection.Builder collection =
        HelperCalibration.open(10, 1e-3, OptionalInt.of(REPORTS_EACH), REPORTS_EACH)
            .setId("crash")
            .addAllAttributes(Workload.attributes(1))
            .setSchedule(epochs.toProto());
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      HelperPair pair = closer.register(new HelperPair(directory, collection, Main.class));
      for (HelperPair.Party party : HelperPair.Party.values()) {
        start(pair, party, "ArchiveClassesAtExit");
      }
      ExecutorService threads = Threads.pool("sender", SENDERS);
      List<CompletableFuture<Void>> senders =
          Stream.generate(() -> CompletableFuture.runAsync(() -> keepSending(pair), threads))
              .limit(SENDERS)
              .toList();
      Map<String, Integer> moments;
      try {
        archiveClasses(pair);
        moments = killAtRandom(pair, directory);
      } finally {
        sending = false;
      }
      senders.forEach(CompletableFuture::join);
      sent.put(CONTROL, new Sent(0, Answer.ACKNOWLEDGED));
      Benchmarks.print("%d kills: %s", kills, moments);
      return account(pair, epochs.at(clock.instant()));
    }
  }

  /** Returns how many kills hit each daemon in each situation. */
  private Map<String, Integer> killAtRandom(HelperPair pair, Path directory) throws IOException {
    Map<String, Integer> moments = new TreeMap<>();
    Random random = new Random();
    for (int kill = 1; kill <= kills; kill++) {
      HelperPair.Party victim =
          random.nextBoolean() ? HelperPair.Party.HELPER : HelperPair.Party.AGGREGATOR;
      // Most kills wait until both daemons work. The others can hit one that is still restoring its
      // files.
      if (random.nextInt(10) > 0) {
        awaitBoth(pair);
        awaitAnUpload();
      }
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(random.nextInt(700)));
      Preconditions.checkState(
          pair.process(victim).isAlive(),
          "a daemon ended by itself: %s",
          pair.process(victim).log());
      pair.process(victim).close();
      Path files = directory.resolve("helper/crash");
      boolean delivering =
          Files.exists(files)
              && PrivateFiles.names(files).stream().anyMatch(name -> name.endsWith(".delivering"));
      moments.merge(
          victim.name().toLowerCase(Locale.ROOT)
              + (delivering ? " in a delivery" : " between deliveries"),
          1,
          Integer::sum);
      start(pair, victim, "SharedArchiveFile");
      if (kill % 50 == 0) {
        System.err.println(kill + " kills, " + sent.size() + " uploads");
      }
    }
    awaitBoth(pair);
    return moments;
  }

  private void awaitAnUpload() {
    for (long before = acknowledged.sum(); acknowledged.sum() == before; ) {
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(10));
    }
  }

  private static void awaitBoth(HelperPair pair) throws IOException {
    for (HelperPair.Party party : HelperPair.Party.values()) {
      pair.awaitReady(party);
    }
  }

  /**
   * Lets the daemons do one delivery and stop in good order, so that each leaves an archive of its
   * classes.
   */
  private static void archiveClasses(HelperPair pair) throws IOException {
    awaitBoth(pair);
    var unused = pair.awaitFinal(0);
    for (HelperPair.Party party : HelperPair.Party.values()) {
      pair.process(party).stop();
      start(pair, party, "SharedArchiveFile");
    }
  }

  /** The daemons live for seconds, so the options are those for a quick start. */
  private static void start(HelperPair pair, HelperPair.Party party, String archiveOption)
      throws IOException {
    pair.start(
        party,
        "-XX:TieredStopAtLevel=1",
        "-XX:+UseSerialGC",
        "-Xmx256m",
        "-XX:" + archiveOption + "=" + party + ".jsa");
  }

  private void keepSending(HelperPair pair) {
    while (sending) {
      long epoch = pair.parameters.epochs().at(clock.instant());
      String value = Long.toString(values.incrementAndGet());
      PaddedRecord record = new PaddedRecord(pair.parameters, List.of(value));
      Sealing sealing = Sealing.pinned(primitives, pair.parameters, epoch);
      UploadRequest.Builder upload = sealing.newUpload();
      Stream.generate(record.packedReports(primitives, record.inputs(epoch)))
          .limit(REPORTS_EACH)
          .forEach(report -> upload.addSealedReports(ByteString.copyFrom(sealing.seal(report))));
      sent.put(value, new Sent(epoch, send(pair, upload.build())));
      // One upload in ten is sent again after its answer, as by a client that did not get it.
      if (value.endsWith("0") && requireNonNull(sent.get(value)).answer() == Answer.ACKNOWLEDGED) {
        var unused = send(pair, upload.build());
      }
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(30));
    }
  }

  /** Sends the same bytes until the helper takes them or says that their epoch is over. */
  private Answer send(HelperPair pair, UploadRequest upload) {
    for (Answer failed = Answer.REFUSED; ; failed = Answer.IN_DOUBT) {
      try {
        pair.helper.resetConnectBackoff();
        var unused =
            HelperServiceGrpc.newBlockingV2Stub(pair.helper)
                .withDeadlineAfter(10, TimeUnit.SECONDS)
                .upload(upload);
        acknowledged.increment();
        return Answer.ACKNOWLEDGED;
      } catch (StatusException e) {
        if (e.getStatus().getCode() == Status.Code.FAILED_PRECONDITION) {
          return failed;
        }
        if (!sending) {
          return Answer.IN_DOUBT;
        }
        Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(100));
      }
    }
  }

  private int account(HelperPair pair, long lastEpoch) throws IOException {
    List<String> faults = new ArrayList<>();
    Set<String> counted = new HashSet<>();
    for (long epoch = 0; epoch <= lastEpoch; epoch++) {
      GetHistogramResponse histogram = pair.awaitFinal(epoch);
      if (histogram.getStatus().getState() != EpochState.EPOCH_STATE_CLOSED) {
        faults.add("epoch " + epoch + " closed early");
      }
      for (Bin bin : histogram.getBinsList()) {
        Sent upload = sent.get(bin.getValues(0));
        if (!counted.add(bin.getValues(0)) || bin.getCount() != REPORTS_EACH) {
          faults.add("upload " + bin.getValues(0) + " was counted twice");
        } else if (upload == null || upload.epoch() != epoch || upload.answer() == Answer.REFUSED) {
          faults.add("upload " + bin.getValues(0) + " was counted in an epoch that never took it");
        }
      }
    }
    sent.forEach(
        (value, upload) -> {
          if (upload.answer() == Answer.ACKNOWLEDGED && !counted.contains(value)) {
            faults.add("upload " + value + " was lost");
          }
        });
    Preconditions.checkState(
        faults.remove("upload " + CONTROL + " was lost"), "the check missed the planted loss");
    sent.remove(CONTROL);
    Benchmarks.print(
        "%d epochs; uploads: %s; counted: %d",
        lastEpoch + 1,
        sent.values().stream()
            .collect(Collectors.groupingBy(Sent::answer, TreeMap::new, Collectors.counting())),
        counted.size());
    faults.stream().limit(20).forEach(System.out::println);
    Benchmarks.print("%d faults, beside the one planted loss that the check found", faults.size());
    return faults.isEmpty() && !counted.isEmpty() ? 0 : 1;
  }
}
