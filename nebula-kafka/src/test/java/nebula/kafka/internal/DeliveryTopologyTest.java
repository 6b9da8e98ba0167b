package nebula.kafka.internal;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.RevealFeed;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.kafka.internal.Payloads.SealedBatch;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.Sealing;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The topology on sealed reports that a helper delivers. */
class DeliveryTopologyTest {
  private static final Parameters OPEN = Fixtures.quickOpen("open", 2, true);

  /** There are 300 cells, which is more than one block. */
  private static final Parameters LISTED =
      Fixtures.listed(
          "listed",
          1,
          List.of(List.of("a", "b"), IntStream.range(0, 150).mapToObj(String::valueOf).toList()));

  private final Primitives primitives = Fixtures.seeded(2);
  private final HpkeKey key = HpkeKey.insecureImport(new byte[HpkeKey.BYTES]);
  private final ByteString publicKey = ByteString.copyFrom(key.publicKey());
  private final AtomicBoolean hasKey = new AtomicBoolean(true);

  @TempDir Path directory;
  private Parameters parameters;
  private DrivenTopology topology;
  private EpochLedger ledger;

  @AfterEach
  void stop() {
    topology.close();
  }

  @Test
  void onlyDistinctReportsCountInBinsAndOnlySealedOnesInTheStatus() throws Exception {
    start(OPEN);
    byte[] sealedThrice = packed("thrice", "b");
    List<ByteString> sealed = Fixtures.sealed(parameters, 0, 4, "a", "b");
    sealed.addAll(Fixtures.sealed(parameters, 0, 2, "rare", "b"));
    sealed.addAll(Fixtures.sealed(parameters, 1, 3, "other", "epoch"));
    for (int i = 0; i < 3; i++) {
      sealed.add(seal(sealedThrice));
      sealed.add(seal(new byte[parameters.layout().reportBytes()]));
    }

    deliver(sealed);
    deliver(sealed);
    assertThat(topology.counts(0)).isEqualTo(Map.of("a", 4L, "a/b", 4L));
    assertThat(ledger.status()).isEqualTo(status(EpochState.EPOCH_STATE_OPEN, 15).build());
    assertThat(topology.kinds("owner-state", 0)).contains(Kind.WAITING);

    topology.closeEpoch(Kind.DELIVERED.of(0, 15L));
    deliver(Fixtures.sealed(parameters, 0, 3, "late", "b"));
    assertThat(topology.counts(0)).isEqualTo(Map.of("a", 4L, "a/b", 4L));
    assertThat(ledger.status())
        .isEqualTo(
            status(EpochState.EPOCH_STATE_CLOSED, 15)
                .setClients(parameters.estimator().clients(15, 0))
                .build());
    assertThat(topology.layers.collect().getDataPoints()).isEmpty();
    assertErased();
  }

  @Test
  void listedCountsLeaveTheirOwnerOnlyWithNoise() throws Exception {
    start(LISTED);
    List<ByteString> sealed = Fixtures.sealed(parameters, 0, 100, "b", "149");
    byte[] repeated = packed("a", "0");
    byte[] sameXInAnotherCell = repeated.clone();
    sameXInAnotherCell[repeated.length - 1] = 1;
    byte[] noSuchCell = repeated.clone();
    noSuchCell[repeated.length - 2] = 2;
    Stream.of(repeated, repeated, sameXInAnotherCell, noSuchCell)
        .map(this::seal)
        .forEach(sealed::add);

    deliver(sealed);
    assertThat(topology.results)
        .containsExactly(
            new Result<>(Kind.TASK_COUNT.of(0, new Payloads.Numbered(2, GroupId.root(0))), 104L));
    topology.seal(Kind.DELIVERED.of(0, 104L));
    RevealFeed feed = new RevealFeed(OptionalLong.of(0), () -> {});
    feed.offer(ledger.reveals());
    assertThat(feed.poll()).isEmpty();
    assertThat(ledger.snapshot().bins(0)).isEmpty();
    topology.settle();
    assertThat(Stream.generate(feed::poll).takeWhile(Optional::isPresent)).hasSize(300);

    // The topology's source of randomness has this seed, and nothing else draws from it.
    SecureRandom same = Fixtures.seeded(1).random();
    Map<Integer, Long> exact = Map.of(0, 1L, 1, 1L, 299, 100L);
    Map<String, Long> expected = new HashMap<>();
    for (int cell = 0; cell < 300; cell++) {
      expected.put(
          String.join("/", parameters.cells().valuesOf(cell)),
          exact.getOrDefault(cell, 0L) + parameters.noise().sample(same));
    }
    long total = expected.values().stream().mapToLong(Long::longValue).sum();
    assertThat(Fixtures.counts(ledger.snapshot().bins(2))).isEqualTo(expected);
    assertThat(ledger.status().getClients()).isEqualTo(parameters.estimator().clients(104, total));
    assertErased();
  }

  @Test
  void anEpochWithNoDeliveryClosesEarlyWithNoiseOnEveryCellAndCannotBeFinished() throws Exception {
    start(LISTED);

    topology.seal(Kind.CLOSING.of(0, EpochState.EPOCH_STATE_CLOSED_EARLY));
    ledger.control(Kind.DELIVERED.of(0, 0L));
    topology.settle();

    assertThat(ledger.isDelivered()).isFalse();
    assertThat(ledger.status()).isEqualTo(status(EpochState.EPOCH_STATE_CLOSED_EARLY, 0).build());
    assertThat(ledger.snapshot().bins(2)).hasSize(300).allMatch(bin -> bin.getCount() > 0);
  }

  @Test
  void aDeliveryThatIsShortOfItsCountClosesEarly() throws Exception {
    start(OPEN);
    deliver(Fixtures.sealed(parameters, 0, 3, "a", "b"));

    topology.closeEpoch(Kind.DELIVERED.of(0, 4L));

    assertThat(ledger.status()).isEqualTo(status(EpochState.EPOCH_STATE_CLOSED_EARLY, 3).build());
  }

  @Test
  void aMissingKeyStallsTheEpochAndLosesNothing() throws Exception {
    start(OPEN);
    deliver(Fixtures.sealed(parameters, 0, 1, "a", "b"));
    hasKey.set(false);
    deliver(Fixtures.sealed(parameters, 0, 2, "a", "b"));
    deliver(Fixtures.sealed(parameters, 0, 2, "a", "b"));

    topology.seal(Kind.DELIVERED.of(0, 5L));
    assertThat(ledger.phase()).isEqualTo(Phase.SEALING);
    assertThat(ledger.status()).isEqualTo(status(EpochState.EPOCH_STATE_OPEN, 5).build());
    assertThat(topology.keys.stall().orElseThrow())
        .hasMessageContaining("epoch 0 of open")
        .hasMessageContaining("missing");

    hasKey.set(true);
    topology.settle();
    topology.tick();
    assertThat(topology.keys.stall()).isEmpty();
    assertThat(topology.counts(0)).isEqualTo(Map.of("a", 5L, "a/b", 5L));
    assertErased();
  }

  @Test
  void theStoredSealedReportsOpen() throws Exception {
    start(SerdesTest.STORED_LISTED);
    for (String[] line : SerdesTest.sample(SerdesTest.HELPER_SAMPLE, ".sealed")) {
      topology.pipe(HexFormat.of().parseHex(line[3]));
    }
    ledger.control(Kind.DELIVERED.of(0, 4L));
    topology.settle();

    SecureRandom same = Fixtures.seeded(1).random();
    assertThat(topology.counts(0))
        .isEqualTo(
            Map.of(
                "yes",
                3L + parameters.noise().sample(same),
                "no",
                1L + parameters.noise().sample(same)));
  }

  private void start(Parameters unpinned) throws IOException {
    parameters = Fixtures.sealedTo(unpinned, publicKey);
    SealingKeys keys =
        new SealingKeys() {
          @Override
          public Optional<HpkeKey> find(ByteString wanted) {
            return hasKey.get() && wanted.equals(publicKey) ? Optional.of(key) : Optional.empty();
          }

          @Override
          public boolean hold(Parameters collection, long epoch, ByteString wanted) {
            return find(wanted).isPresent();
          }

          @Override
          public void holdFrom(Parameters collection, long oldestOpen) {}
        };
    topology = new DrivenTopology(parameters, keys, directory);
    ledger = topology.ledgers.get(0);
  }

  private byte[] packed(String... values) {
    PaddedRecord record = new PaddedRecord(parameters, List.of(values));
    return record.packedReports(primitives, record.inputs(0)).get();
  }

  private ByteString seal(byte[] packed) {
    return ByteString.copyFrom(Sealing.pinned(primitives, parameters, 0).seal(packed));
  }

  private void deliver(List<ByteString> sealed) throws IOException {
    topology.send(
        Kind.SEALED.of(
            0,
            new SealedBatch(
                Span.of(key.publicKey()), Span.of(ByteString.copyFrom(sealed).toByteArray()))));
  }

  private static EpochStatus.Builder status(EpochState state, long reports) {
    return EpochStatus.newBuilder().setState(state).setReports(reports);
  }

  private void assertErased() throws IOException {
    topology.tick();
    assertThat(topology.kinds("opener-state", 0)).containsExactly(Kind.SEAL);
    assertThat(topology.kinds("intake-state", 0)).containsExactly(Kind.SEAL);
    assertThat(topology.kinds("owner-state", 0)).isEmpty();
    for (String stage : List.of("opener", "intake", "owner")) {
      assertThat(topology.kinds(stage + "-counts", 0)).containsExactly(Kind.APPLIED);
    }
  }
}
