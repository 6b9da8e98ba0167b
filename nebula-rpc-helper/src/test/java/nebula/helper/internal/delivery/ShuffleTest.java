package nebula.helper.internal.delivery;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.primitives.Bytes;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import nebula.crypto.internal.Hmac;
import nebula.helper.internal.store.Disk;
import nebula.helper.internal.store.EpochTerms;
import nebula.helper.internal.store.FrozenReports;
import nebula.helper.internal.store.HelperStore;
import nebula.helper.internal.store.StoredEpoch;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.journal.Medium;
import nebula.testing.Fixtures;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ShuffleTest {
  private final Random random = new Random(1);
  private final Parameters parameters = Fixtures.listed("cells", 1, List.of(List.of("a")));

  @TempDir Path directory;

  @ParameterizedTest
  @ValueSource(ints = {64, 300, 100_000})
  void theOrderIsThatOfTheHmacWithAnyMemoryEvenIfOneReportFloodsIt(int capacity)
      throws IOException {
    List<byte[]> distinct = Stream.generate(this::report).limit(2000).toList();
    List<byte[]> uploads = new ArrayList<>(distinct.subList(0, 1500));
    uploads.addAll(distinct.subList(0, 200));
    uploads.addAll(Collections.nCopies(1000, distinct.get(7)));
    Collections.shuffle(uploads, random);

    try (HelperStore store = store("a");
        FrozenReports reports = freeze(store, uploads, distinct.subList(1500, 2000))) {
      Hmac prf = Hmac.sha256(reports.insecureShuffleSecret());
      List<ByteString> expected =
          distinct.stream()
              .sorted(Comparator.comparing(prf::of, Arrays::compareUnsigned))
              .map(ByteString::copyFrom)
              .toList();

      assertThat(order(reports, capacity)).isEqualTo(expected);
    }
  }

  @Test
  void eachEpochHasAnOrderOfItsOwn() throws IOException {
    List<byte[]> uploads = Stream.generate(this::report).limit(30).toList();
    try (HelperStore one = store("a");
        HelperStore other = store("b");
        FrozenReports first = freeze(one, uploads, List.of());
        FrozenReports second = freeze(other, uploads, List.of())) {
      assertThat(order(first, 64))
          .containsExactlyInAnyOrderElementsOf(order(second, 64))
          .isNotEqualTo(order(second, 64));
    }
  }

  private HelperStore store(String name) throws IOException {
    return new HelperStore(
        directory.resolve(name), new Disk(Medium::ofFile, new SecureRandom()), parameters.epochs());
  }

  private FrozenReports freeze(HelperStore store, List<byte[]> uploads, List<byte[]> additions)
      throws IOException {
    StoredEpoch epoch =
        store.touch(new EpochTerms(0, parameters, ByteString.copyFrom(new byte[32]))).orElseThrow();
    epoch.add(joined(uploads), Runnable::run).orElseThrow().join();
    epoch.drawAdditions(sink -> sink.write(joined(additions)));
    epoch.freeze();
    return epoch.beginDelivery();
  }

  private static List<ByteString> order(FrozenReports reports, int capacity) throws IOException {
    List<ByteString> order = new ArrayList<>();
    new Shuffle(reports, capacity).forEach(report -> order.add(ByteString.copyFrom(report)));
    return order;
  }

  private static ByteBuffer joined(List<byte[]> reports) {
    return ByteBuffer.wrap(Bytes.concat(reports.toArray(byte[][]::new)));
  }

  private byte[] report() {
    byte[] sealed = new byte[parameters.layout().sealedBytes()];
    random.nextBytes(sealed);
    return sealed;
  }
}
