package nebula.protocol.internal.collection;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.Arrays;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/**
 * The numbers that one label stands for. A label is {@code "<10"}, {@code "10..20"} (which holds 10
 * and not 20), {@code ">=20"} or a plain number. This class alone writes and reads them.
 *
 * @param edge the first number in the label
 * @param from the least number in the bucket
 * @param until the least number above the bucket, or {@code from} for a plain number
 */
public record Bucket(String label, BigDecimal edge, double from, double until) {
  private static final String NUMBER =
      "[+-]?(?:[0-9]+(?:\\.[0-9]+)?|\\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?";
  private static final Pattern LABEL =
      Pattern.compile("\\s*(<|>=)?(" + NUMBER + ")(?:\\.\\.(" + NUMBER + "))?\\s*");

  /** Returns the label of the bucket that holds a value, among those that the edges make. */
  public static String labelOf(double value, double... edges) {
    boolean rising = IntStream.range(1, edges.length).allMatch(i -> edges[i - 1] < edges[i]);
    if (edges.length == 0 || !rising || !Arrays.stream(edges).allMatch(Double::isFinite)) {
      throw new IllegalArgumentException(
          "edges must be finite and rising, not " + Arrays.toString(edges));
    }
    if (Double.isNaN(value)) {
      throw new IllegalArgumentException("NaN has no bucket");
    }
    int passed = (int) Arrays.stream(edges).filter(edge -> edge <= value).count();
    if (passed == 0) {
      return "<" + plain(edges[0]);
    }
    return passed == edges.length
        ? ">=" + plain(edges[passed - 1])
        : plain(edges[passed - 1]) + ".." + plain(edges[passed]);
  }

  /** Reads a label, and returns nothing for any other text. */
  public static Optional<Bucket> parse(String label) {
    Matcher parts = LABEL.matcher(label);
    if (!parts.matches()) {
      return Optional.empty();
    }
    BigDecimal edge = new BigDecimal(parts.group(2));
    double first = Double.parseDouble(parts.group(2));
    if (parts.group(1) == null) {
      double until = parts.group(3) == null ? first : Double.parseDouble(parts.group(3));
      return Optional.of(new Bucket(label, edge, first, until));
    }
    return Optional.of(
        parts.group(1).equals("<")
            ? new Bucket(label, edge, Double.NEGATIVE_INFINITY, first)
            : new Bucket(label, edge, first, Double.POSITIVE_INFINITY));
  }

  /** Returns a number as it was typed. Double.toString would differ between Java versions. */
  public static BigDecimal decimal(double value) {
    return new BigDecimal(value, MathContext.DECIMAL64).round(new MathContext(15));
  }

  public boolean isOneNumber() {
    return from == until;
  }

  public boolean holds(double number) {
    return isOneNumber()
        ? number == from
        : from <= number && (number < until || until == Double.POSITIVE_INFINITY);
  }

  private static String plain(double edge) {
    return decimal(edge).stripTrailingZeros().toPlainString();
  }
}
