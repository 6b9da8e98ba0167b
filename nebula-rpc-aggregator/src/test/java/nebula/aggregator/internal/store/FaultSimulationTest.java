package nebula.aggregator.internal.store;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Status;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import nebula.aggregator.internal.engine.Submission;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Refusal;
import nebula.testing.Fixtures;
import nebula.v1.Attribute;
import nebula.v1.Report;
import nebula.v1.SubmitResponse;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Random lost replies, resends, crashes, clock jumps, closes and disk faults. Each batch has a
 * value of its own, so a batch that is lost or counted twice shows in its bin.
 */
class FaultSimulationTest {
  private static final int STEPS = 300;

  private final Parameters parameters =
      Fixtures.changed(
          Fixtures.thresholdOnly("faults", 2, 2, true),
          collection ->
              collection.setAttributes(
                  1, Attribute.newBuilder().setName("batch").setMaxBytes(4096)));
  private final List<Batch> batches = new ArrayList<>();
  private final Map<Batch, Submission> unfinished = new LinkedHashMap<>();
  private final Map<Long, Map<String, Long>> published = new HashMap<>();

  @TempDir Path directory;
  private Node node;
  private Random random;

  /** Half of a value's reports, so that groups wait across faults. */
  private static final class Batch {
    long epoch;
    String value;
    List<Report> reports;
    boolean acknowledged;

    /** Whether a try has ended in a way that leaves its fate open. */
    boolean inDoubt;
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 4, 5, 6, 7, 8})
  void everyAcknowledgedReportCountsOnceAndNoRefusedOneAtAll(int seed) throws IOException {
    random = new Random(seed);
    node = new Node(directory, parameters, seed);
    for (int step = 0; step < STEPS; step++) {
      try {
        step();
      } catch (IOException e) {
        assertThat(e).hasMessageMatching(".*(the disk failed|journal again|opened again).*");
      }
    }
    node.restart(true);
    for (long epoch : batches.stream().map(batch -> batch.epoch).distinct().toList()) {
      check(epoch);
    }
    assertThat(batches.stream().filter(batch -> batch.acknowledged)).hasSizeGreaterThan(20);
    node.close();
  }

  private void step() throws IOException {
    long current = Math.max(0, parameters.epochs().at(node.clock.instant()));
    int choice = random.nextInt(100);
    if (choice < 30) {
      newBatches(current);
    } else if (choice < 55 && !batches.isEmpty()) {
      send(batches.get(Math.max(0, batches.size() - 1 - random.nextInt(8))));
    } else if (choice < 65) {
      Map.copyOf(unfinished).keySet().stream()
          .sorted(Comparator.comparing(batches::indexOf))
          .forEach(batch -> attempt(batch, () -> unfinished.remove(batch), true));
    } else if (choice < 77) {
      node.disk.fault = FaultyDisk.Fault.NONE;
      node.engine.maintain();
    } else if (choice < 83) {
      node.disk.fault = FaultyDisk.Fault.values()[random.nextInt(FaultyDisk.Fault.values().length)];
      node.engine.maintain();
    } else if (choice < 90) {
      unfinished.keySet().forEach(batch -> batch.inDoubt = true);
      unfinished.clear();
      node.restart(random.nextBoolean());
    } else if (choice < 99) {
      node.clock.advance(Duration.ofMinutes(random.nextInt(-15, 45)));
    } else if (parameters.epochs().hasStarted(current, node.clock.instant())) {
      node.engine.closeEpoch(current);
      published.putIfAbsent(current, node.counts(current));
    }
  }

  private void newBatches(long epoch) {
    String value = "v" + batches.size();
    for (int half = 0; half < 2; half++) {
      Batch batch = new Batch();
      batch.epoch = epoch;
      batch.value = "p/" + value;
      batch.reports =
          Fixtures.reports(parameters, epoch, half == 0 ? 1 : 2 + random.nextInt(60), "p", value);
      batches.add(batch);
    }
    send(batches.get(batches.size() - 2));
  }

  private void send(Batch batch) {
    if (!unfinished.containsKey(batch)) {
      attempt(batch, () -> node.begin(batch.epoch, batch.reports), random.nextInt(4) > 0);
    }
  }

  private void attempt(Batch batch, Supplier<Submission> begin, boolean finish) {
    try {
      Submission stream = begin.get();
      if (!finish) {
        unfinished.put(batch, stream);
        return;
      }
      SubmitResponse response = Node.finish(stream);
      assertThat(response.getAccepted() + response.getDuplicates()).isEqualTo(batch.reports.size());
      assertThat(batch.acknowledged && response.getAccepted() > 0).as("accepted twice").isFalse();
      batch.acknowledged = true;
    } catch (Refusal refusal) {
      assertThat(refusal.code()).isIn(Status.Code.UNAVAILABLE, Status.Code.FAILED_PRECONDITION);
      batch.inDoubt |= refusal.code() == Status.Code.UNAVAILABLE;
    }
  }

  private void check(long epoch) throws IOException {
    node.clock.set(parameters.epochs().closes(epoch));
    node.engine.maintain();
    Map<String, Long> counts = node.counts(epoch);
    assertThat(counts).isEqualTo(published.getOrDefault(epoch, counts));
    batches.stream()
        .filter(batch -> batch.epoch == epoch)
        .collect(Collectors.groupingBy(batch -> batch.value))
        .forEach(
            (value, halves) -> {
              List<Long> possible = new ArrayList<>();
              for (long first : possibleCounts(halves.get(0))) {
                possibleCounts(halves.get(1))
                    .forEach(
                        second ->
                            possible.add(
                                first + second < parameters.threshold() ? 0 : first + second));
              }
              assertThat(counts.getOrDefault(value, 0L)).as(value).isIn(possible);
            });
  }

  private List<Long> possibleCounts(Batch batch) {
    long size = batch.reports.size();
    return batch.acknowledged
        ? List.of(size)
        : batch.inDoubt || unfinished.containsKey(batch) ? List.of(0L, size) : List.of(0L);
  }
}
