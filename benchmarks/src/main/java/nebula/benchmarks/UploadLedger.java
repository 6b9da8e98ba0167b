package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.util.concurrent.Uninterruptibles;
import com.google.protobuf.ByteString;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.StatusException;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.Bin;
import nebula.v1.Collection;
import nebula.v1.EpochState;
import nebula.v1.GetHistogramResponse;
import nebula.v1.HelperServiceGrpc;
import nebula.v1.UploadRequest;

/**
 * Makes uploads that can each be found in a histogram, and accounts for them. Thread-safe.
 *
 * <p>Noise would hide one lost report in an ordinary histogram. So the collection has open values
 * and a threshold of two, and each upload holds two real reports of a value of its own. Dummies
 * never reach the threshold, so that value's bin must have a count of exactly two. One lost report
 * removes the bin, and one that is counted twice makes it three.
 */
final class UploadLedger {
  private static final int REPORTS_EACH = 2;

  /**
   * This value is recorded as acknowledged and never sent, which shows that the check notices one
   * loss.
   */
  private static final String CONTROL = "control";

  private final HelperPair pair;
  private final Primitives primitives = CryptoProvider.fastest().primitives();
  private final Clock clock = Clock.systemUTC();
  private final Map<String, Sent> sent = new ConcurrentHashMap<>();
  private final AtomicLong values = new AtomicLong();
  private final LongAdder acknowledged = new LongAdder();
  private volatile boolean sending = true;

  /**
   * What a sender knows of its upload. It is in doubt if a try got no answer and none succeeded.
   */
  enum Answer {
    ACKNOWLEDGED,
    REFUSED,
    IN_DOUBT
  }

  private record Sent(long epoch, Answer answer) {}

  /** The pair must serve a {@link #collection}. */
  UploadLedger(HelperPair pair) {
    this.pair = pair;
  }

  static Collection.Builder collection(String id, Epochs epochs) {
    return HelperCalibration.open(10, 1e-3, OptionalInt.of(REPORTS_EACH), REPORTS_EACH)
        .setId(id)
        .addAllAttributes(Workload.attributes(1))
        .setSchedule(epochs.toProto());
  }

  long acknowledged() {
    return acknowledged.sum();
  }

  /** Makes uploads and gives them to {@code way}, one after another until {@link #stop}. */
  void keepSending(Function<UploadRequest, Answer> way) {
    while (sending) {
      long epoch = pair.parameters.epochs().at(clock.instant());
      String value = Long.toString(values.incrementAndGet());
      PaddedRecord record = new PaddedRecord(pair.parameters, List.of(value));
      Sealing sealing = Sealing.pinned(primitives, pair.parameters, epoch);
      UploadRequest.Builder upload = sealing.newUpload();
      Stream.generate(record.packedReports(primitives, record.inputs(epoch)))
          .limit(REPORTS_EACH)
          .forEach(report -> upload.addSealedReports(ByteString.copyFrom(sealing.seal(report))));
      Answer answer = way.apply(upload.build());
      sent.put(value, new Sent(epoch, answer));
      if (answer == Answer.ACKNOWLEDGED) {
        acknowledged.increment();
        // One upload in ten is sent again after its answer, as by a client that did not get it.
        if (value.endsWith("0")) {
          var unused = way.apply(upload.build());
        }
      }
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(30));
    }
  }

  /** Sends the same bytes until the helper takes them or says that their epoch is over. */
  Answer overGrpc(ManagedChannel helper, UploadRequest upload) {
    for (Answer failed = Answer.REFUSED; ; failed = Answer.IN_DOUBT) {
      try {
        helper.resetConnectBackoff();
        var unused =
            HelperServiceGrpc.newBlockingV2Stub(helper)
                .withDeadlineAfter(10, TimeUnit.SECONDS)
                .upload(upload);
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

  void stop() {
    sending = false;
  }

  /**
   * Waits for every epoch so far, prints the account, and returns whether it is exact. All senders
   * must have ended.
   */
  boolean account() throws IOException {
    long lastEpoch = pair.parameters.epochs().at(clock.instant());
    sent.put(CONTROL, new Sent(0, Answer.ACKNOWLEDGED));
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
    return faults.isEmpty() && !counted.isEmpty();
  }
}
