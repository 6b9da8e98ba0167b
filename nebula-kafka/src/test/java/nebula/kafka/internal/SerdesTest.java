package nebula.kafka.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.Iterables;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import nebula.aggregator.internal.store.FinalFiles;
import nebula.crypto.internal.HpkeKey;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.BinFilter;
import nebula.testing.Fixtures;
import nebula.v1.EpochState;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The serdes and the ledger, on the records that format version 1 stored. */
class SerdesTest {
  @TempDir Path directory;

  /** This sample has a whole epoch of listed values, whose opener lacked its key for a while. */
  static final String HELPER_SAMPLE = "kafka/helper.records";

  static final Parameters STORED_LISTED =
      Fixtures.listed("stored", 1, List.of(List.of("yes", "no")));

  private static final String FIRST_SAMPLE = "v1/kafka.records";
  private static final String RECEIPTS_SAMPLE = "kafka/receipts.records";
  private static final HexFormat HEX = HexFormat.of();
  private static final Parameters STORED = Fixtures.thresholdOnly("stored", 3, 2, true);

  @Test
  void everyStoredRecordIsWrittenBackToTheSameBytes() throws IOException {
    for (String[] line : Iterables.concat(sample(FIRST_SAMPLE, ""), sample(HELPER_SAMPLE, ""))) {
      if (line[0].endsWith("changelog") || line[0].endsWith("results")) {
        Codec<Entry<?, ?>> keys =
            line[0].endsWith("results") ? Entry.RESULT_KEYS : Entry.STORE_KEYS;
        Result<?> record = Result.read(keys.read(bytes(line[2])), bytes(line[3]));
        assertThat(keys.writer().apply(record.key())).isEqualTo(bytes(line[2]));
        assertThat(record.encodeValue()).isEqualTo(bytes(line[3]));
      } else {
        assertRoundTrip(Codec.PARTITION, bytes(line[2]));
        assertRoundTrip(Entry.MESSAGES, bytes(line[3]));
      }
    }
  }

  @Test
  void storedRoutedReportsAreWrittenBackToTheSameBytes() throws IOException {
    for (String[] line : sample(FIRST_SAMPLE, ".hidden")) {
      Entry<Payloads.Routed, ?> stored = Entry.MESSAGES.read(bytes(line[3])).as(Kind.ROUTED);
      Payloads.Routed copy = new Payloads.Routed();
      stored
          .body()
          .reports(STORED.layout().reportBytes())
          .forEach(report -> copy.add(report.group(), report.place(), report.packed()));
      assertThat(Entry.MESSAGES.writer().apply(Kind.ROUTED.of(stored.epoch(), copy)))
          .isEqualTo(bytes(line[3]));
    }
  }

  @Test
  void kindsThatTheSampleLacksKeepTheirBytes() {
    Payloads.Place place = new Payloads.Place(new GroupId(3, 4), 0, null);
    GroupId group = new GroupId(1, 2);
    String groupHex = "%016x%016x".formatted(1, 2);
    String placeHex = "%016x%016x%08x".formatted(3, 4, 0);

    assertStored(
        Kind.TROUBLED.of(7, new Payloads.Numbered(5, group)),
        place,
        "0174000000000000000700000005" + groupHex,
        placeHex);
    assertStored(
        Kind.RELEASING.of(7, group),
        new Payloads.Backlog(9, place),
        "01720000000000000007" + groupHex,
        "00000009" + placeHex);
    assertStored(
        Kind.GROUP.of(7, group),
        new Payloads.Group(0, null),
        "01670000000000000007" + groupHex,
        "");
  }

  @Test
  void aStoredExpiryOpens() throws IOException {
    EpochLedger ledger = new EpochLedger(STORED, 7, 2, new FinalFiles(directory));
    ledger.control(Entry.MESSAGES.read(bytes("01650000000000000007" + "0807100218042801")));

    assertThat(ledger.status().getExpired()).isTrue();
    assertThat(ledger.status().getReports()).isEqualTo(4);
  }

  @Test
  void aLedgerReachesTheStoredHistogramWhicheverTopicItReadsFirst() throws IOException {
    for (List<String> topics :
        List.of(List.of(".control", ".results"), List.of(".results", ".control"))) {
      EpochLedger ledger = new EpochLedger(STORED, 0, 2, new FinalFiles(directory));
      read(ledger, FIRST_SAMPLE, topics);

      assertThat(ledger.phase()).isEqualTo(Phase.FINAL);
      assertThat(Fixtures.counts(ledger.snapshot().bins(1))).isEqualTo(Map.of("a", 4L));
      assertThat(Fixtures.counts(ledger.snapshot().bins(2))).isEqualTo(Map.of("a/b", 3L));
      assertThat(ledger.needlessKeys()).isEmpty();
    }
  }

  @Test
  void aLedgerKeepsAFinalHistogramOnDiskUntilItExpires() throws IOException {
    EpochLedger ledger = new EpochLedger(STORED, 0, 2, new FinalFiles(directory));
    assertThat(ledger.expiry()).isEmpty();
    read(ledger, FIRST_SAMPLE, List.of(".control", ".results"));
    assertThat(directory.resolve("0.final")).exists();
    assertThat(ledger.read(2, BinFilter.ALL).bins()).isEqualTo(ledger.snapshot().bins(2));
    long reports = ledger.status().getReports();

    Entry<?, ?> expiry = ledger.expiry().orElseThrow();
    ledger.control(expiry);
    // A new node may read of the expiry before the histogram, or never read the histogram.
    EpochLedger early = new EpochLedger(STORED, 0, 2, new FinalFiles(directory));
    early.control(expiry);
    assertThat(early.status()).isEqualTo(ledger.status());
    read(early, FIRST_SAMPLE, List.of(".results", ".control"));

    assertThat(directory).isEmptyDirectory();
    for (EpochLedger node : List.of(ledger, early)) {
      assertThat(node.phase()).isEqualTo(Phase.FINAL);
      assertThat(node.status().getExpired()).isTrue();
      assertThat(node.status().getReports()).isEqualTo(reports).isPositive();
      assertThat(node.expiry()).isEmpty();
      assertThatThrownBy(() -> node.read(0, BinFilter.ALL)).hasMessageContaining("has expired");
      assertThatThrownBy(node::reveals).hasMessageContaining("has expired");
      assertThat(node.needlessKeys()).containsExactly(Kind.FINAL.of(0, 0));
      node.result(new Result<>(Kind.FINAL.of(0, 0), null));
      assertThat(node.needlessKeys()).isEmpty();
    }
  }

  @Test
  void aLedgerWhoseDiskFailsStillAnswers() throws IOException {
    EpochLedger ledger = new EpochLedger(STORED, 0, 2, new FinalFiles(directory.resolve("gone")));
    read(ledger, FIRST_SAMPLE, List.of(".control", ".results"));

    assertThat(Fixtures.counts(ledger.read(1, BinFilter.ALL).bins().toList()))
        .isEqualTo(Map.of("a", 4L));
  }

  @Test
  void aLedgerReachesTheStoredNoisyHistogramWhicheverTopicItReadsFirst() throws IOException {
    for (List<String> topics :
        List.of(List.of(".control", ".results"), List.of(".results", ".control"))) {
      EpochLedger ledger = new EpochLedger(STORED_LISTED, 0, 3, new FinalFiles(directory));
      read(ledger, HELPER_SAMPLE, topics);

      assertThat(ledger.isDelivered()).isTrue();
      assertThat(ledger.sealingKey().orElseThrow().toByteArray())
          .isEqualTo(HpkeKey.insecureImport(new byte[HpkeKey.BYTES]).publicKey());
      for (Result<?> chunk : ledger.finalChunks()) {
        ledger.result(chunk);
      }
      assertThat(ledger.status().getState()).isEqualTo(EpochState.EPOCH_STATE_CLOSED);
      assertThat(ledger.status().getReports()).isEqualTo(4);
      assertThat(Fixtures.counts(ledger.snapshot().bins(1)))
          .isEqualTo(Map.of("yes", 21L, "no", 17L));
    }
  }

  @Test
  void storedReceiptsCountEachBatchOnce() throws IOException {
    EpochLedger ledger = new EpochLedger(STORED_LISTED, 0, 3, new FinalFiles(directory));
    read(ledger, RECEIPTS_SAMPLE, List.of(".control"));

    assertThat(ledger.received()).isEqualTo(3 + 256 + 5);
    for (String[] line : sample(RECEIPTS_SAMPLE, "")) {
      assertRoundTrip(Entry.MESSAGES, bytes(line[3]));
    }
  }

  @Test
  void aNewerVersionAShortRecordAndAnUnknownKindAreRefused() {
    for (Codec<?> serde : List.of(Entry.MESSAGES, Entry.RESULT_KEYS, Entry.STORE_KEYS)) {
      for (String record : List.of("02440000000000000000", "0144")) {
        assertThatThrownBy(() -> serde.deserializer().deserialize("topic", bytes(record)))
            .hasMessage("a Kafka record is not of format version 1; upgrade this node");
      }
      assertThatThrownBy(() -> serde.read(bytes("017a0000000000000000")))
          .hasMessage("a Kafka record is of an unknown kind; upgrade this node");
    }
  }

  /** Gives the ledger the sample's records of epoch 0, one topic after the other. */
  private static void read(EpochLedger ledger, String file, List<String> topics)
      throws IOException {
    for (String topic : topics) {
      for (String[] line : sample(file, topic)) {
        boolean isControl = topic.equals(".control");
        Entry<?, ?> entry =
            isControl
                ? Entry.MESSAGES.read(bytes(line[3]))
                : Entry.RESULT_KEYS.read(bytes(line[2]));
        if (entry.epoch() == 0 && isControl) {
          ledger.control(entry);
        } else if (entry.epoch() == 0) {
          ledger.result(Result.read(entry, bytes(line[3])));
        }
      }
    }
  }

  private static <V> void assertStored(Entry<?, V> key, V value, String keyHex, String valueHex) {
    assertThat(Entry.STORE_KEYS.writer().apply(key)).isEqualTo(bytes(keyHex));
    assertThat(new Result<>(key, value).encodeValue()).isEqualTo(bytes(valueHex));
    assertThat(Result.read(Entry.STORE_KEYS.read(bytes(keyHex)), bytes(valueHex)))
        .isEqualTo(new Result<>(key, value));
  }

  private static <T> void assertRoundTrip(Codec<T> serde, byte[] stored) {
    T read = serde.deserializer().deserialize("topic", stored);
    assertThat(serde.serializer().serialize("topic", read)).isEqualTo(stored);
  }

  /** Returns the topic, offset, key and value of each record whose topic has this ending. */
  static List<String[]> sample(String file, String ending) throws IOException {
    List<String[]> lines =
        Files.readAllLines(Fixtures.projectFile("integration-tests/stored/" + file)).stream()
            .map(line -> line.split("\t", -1))
            .filter(line -> line[0].endsWith(ending))
            .toList();
    assertThat(lines).isNotEmpty();
    return lines;
  }

  private static byte[] bytes(String hex) {
    return hex.equals("null") ? null : HEX.parseHex(hex);
  }
}
