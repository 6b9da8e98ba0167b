package nebula.benchmarks.fuzz;

import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.OptionalInt;
import nebula.benchmarks.Workload;
import nebula.crypto.internal.HpkeKey;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import nebula.v1.EpochKey;
import nebula.v1.Pins;

/** Small collections with a helper, for the fuzz targets. */
final class HelperCollections {
  static final HpkeKey KEY = HpkeKey.generate(new SecureRandom());
  static final Parameters OPEN =
      pinned(
          HelperCalibration.open(10, 1e-3, OptionalInt.of(2), 2)
              .setId("open")
              .setNested(true)
              .addAllAttributes(Workload.attributes(2)));
  static final Parameters LISTED =
      pinned(
          HelperCalibration.listed(10, 1e-3)
              .setId("listed")
              .addAttributes(
                  Attribute.newBuilder().setName("a").addAllValues(List.of("x", "y", "z"))));

  private HelperCollections() {}

  /** Epoch 0 lasts from 2024 for a hundred years. */
  private static Parameters pinned(Collection.Builder collection) {
    return new Parameters(
        collection
            .setSchedule(
                new Epochs(
                        Instant.parse("2024-01-01T00:00:00Z"),
                        Duration.ofDays(36_500),
                        Duration.ofDays(1),
                        Duration.ZERO)
                    .toProto())
            .setPins(
                Pins.newBuilder()
                    .addSealingKeys(
                        EpochKey.newBuilder().setPublicKey(ByteString.copyFrom(KEY.publicKey()))))
            .build());
  }
}
