package nebula.client;

import java.math.BigDecimal;
import java.util.List;
import java.util.Locale;
import java.util.stream.IntStream;
import nebula.protocol.internal.collection.Bucket;

/**
 * Derives attributes from numbers. A value shows only if many clients hold exactly it, so numbers
 * have to be coarsened first. All clients of a collection must do that the same way.
 */
public final class Attributes {
  private static final int MAX_DIGITS = 12;
  private static final int WHOLE_DIGITS = 3;

  private Attributes() {}

  /**
   * Returns the bucket of a number. With the edges 10 and 20 that is {@code "<10"}, {@code
   * "10..20"} (which holds 10 and not 20) or {@code ">=20"}.
   *
   * @throws IllegalArgumentException if the value is NaN, or the edges are not finite and rising
   */
  public static String bucket(double value, double... edges) {
    return Bucket.labelOf(value, edges);
  }

  /**
   * Returns a place as attributes for a nested collection, each ten times finer than the last. They
   * are the digits of latitude + 90 and longitude + 180 from the hundreds down, in pairs such as
   * {@code "1/3"}. The third is whole degrees, and the fifth about a kilometre.
   *
   * @throws IllegalArgumentException if a coordinate is out of range, or digits is not from 1 to 12
   */
  public static List<String> coordinates(double latitude, double longitude, int digits) {
    if (!(Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180)) {
      throw new IllegalArgumentException(
          "latitude must be from -90 to 90, and longitude from -180 to 180");
    }
    if (digits < 1 || digits > MAX_DIGITS) {
      throw new IllegalArgumentException(
          "digits must be from 1 to " + MAX_DIGITS + ", not " + digits);
    }
    String north = digitsOf(latitude, 90);
    String east = digitsOf(longitude, 180);
    return IntStream.range(0, digits)
        .mapToObj(i -> north.charAt(i) + "/" + east.charAt(i))
        .toList();
  }

  private static String digitsOf(double degrees, int offset) {
    long scaled =
        Bucket.decimal(degrees)
            .add(BigDecimal.valueOf(offset))
            .movePointRight(MAX_DIGITS - WHOLE_DIGITS)
            .longValue();
    return String.format(Locale.ROOT, "%012d", scaled);
  }
}
