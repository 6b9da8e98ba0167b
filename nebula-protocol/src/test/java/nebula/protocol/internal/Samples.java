package nebula.protocol.internal;

import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.NoSuchAlgorithmException;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import java.util.OptionalInt;
import nebula.crypto.internal.BouncyCastleHpke;
import nebula.crypto.internal.JavaRistretto255;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Attribute;
import nebula.v1.Collection;

/** Collections and files for this module's tests. */
public final class Samples {
  public static final Epochs WEEKLY =
      new Epochs(
          Instant.parse("2024-01-01T00:00:00Z"),
          Duration.ofDays(7),
          Duration.ofDays(1),
          Duration.ofHours(1));

  private Samples() {}

  public static Collection.Builder collection(Calibration calibration, String... attributes) {
    return named(calibration.calibrate(1, 1e-8, OptionalInt.empty()), attributes);
  }

  public static Collection.Builder named(Collection.Builder calibrated, String... attributes) {
    for (String name : attributes) {
      calibrated.addAttributes(Attribute.newBuilder().setName(name).setMaxBytes(8));
    }
    return calibrated.setId("sample").setSchedule(WEEKLY.toProto());
  }

  public static Parameters parameters(Collection.Builder collection) {
    return new Parameters(collection.build());
  }

  public static JsonElement vectors(String name) throws IOException {
    return JsonParser.parseString(
        Files.readString(Path.of(System.getProperty("nebula.root"), "vectors", name)));
  }

  public static Primitives seeded(long seed) throws NoSuchAlgorithmException {
    SecureRandom random = SecureRandom.getInstance("SHA1PRNG");
    random.setSeed(seed);
    return new Primitives(new JavaRistretto255(), new BouncyCastleHpke(random), random);
  }
}
