package nebula.protocol.internal.collection;

import static nebula.protocol.internal.collection.Checks.require;

import com.google.protobuf.ByteString;
import com.google.protobuf.Duration;
import com.google.protobuf.Timestamp;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.text.ParseException;
import java.text.SimpleDateFormat;
import java.time.Instant;
import java.time.LocalDate;
import java.util.Base64;
import java.util.Locale;
import java.util.TimeZone;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Reads single values of proto3 JSON from their text, as leniently as protobuf's own parser. Each
 * method throws an IllegalArgumentException that names the value's place.
 */
final class JsonScalars {
  /** Whatever follows the ninth digit of a fraction is ignored. */
  private static final String FRACTION = "(?:\\.(\\d{9}|\\d{0,8})(?:(?<=\\d{9}).*?)?)?";

  private static final Pattern DURATION = Pattern.compile("(?s)(-?)([^.]+)" + FRACTION + "s");
  private static final Pattern LOCAL_TIME = Pattern.compile("(?s)([^.]+)" + FRACTION);
  private static final Pattern USUAL_TIME =
      Pattern.compile("(\\d{4})-(\\d\\d)-(\\d\\d)T(\\d\\d):(\\d\\d):(\\d\\d)");

  /** These are the forms of RFC 3339 and of proto3 JSON, which every reader takes alike. */
  private static final Pattern PROPER_TIME =
      Pattern.compile(
          "(\\d{4})-(0[1-9]|1[0-2])-(0[1-9]|[1-3]\\d)T([01]\\d|2[0-3])(:[0-5]\\d){2}(\\.\\d{1,9})?"
              + "(Z|[+-]([01]\\d|2[0-3]):[0-5]\\d)");

  private static final Pattern PROPER_DURATION = Pattern.compile("-?\\d+(\\.\\d{1,9})?s");

  /** A longer number would take long to convert. */
  private static final int MAX_NUMBER_CHARS = 1000;

  private JsonScalars() {}

  static boolean bool(String place, String text) {
    require(text.equals("true") || text.equals("false"), place + " must be true or false");
    return text.equals("true");
  }

  /**
   * Returns the low 64 bits of a whole number below 2^bits, which may be written as 20.0 or 2e1.
   */
  static long unsigned(String place, String text, int bits) {
    BigDecimal number = decimal(place, text).stripTrailingZeros();
    // The scale is checked first, because 1e999999999 is short and its digits are not.
    if (number.signum() >= 0 && number.scale() <= 0 && number.scale() > -bits) {
      BigInteger whole = number.toBigInteger();
      if (whole.bitLength() <= bits) {
        return whole.longValue();
      }
    }
    throw new IllegalArgumentException(
        place + " must be a whole number from 0 to 2^" + bits + " - 1, not " + text);
  }

  static double real(String place, String text) {
    if (text.equals("NaN") || text.equals("Infinity") || text.equals("-Infinity")) {
      return Double.parseDouble(text);
    }
    double number = decimal(place, text).doubleValue();
    require(Double.isFinite(number), place + " is too large");
    return number;
  }

  /** Takes both alphabets of base64, with or without padding. */
  static ByteString bytes(String place, String text) {
    Base64.Decoder decoder =
        text.contains("-") || text.contains("_") ? Base64.getUrlDecoder() : Base64.getDecoder();
    try {
      return ByteString.copyFrom(decoder.decode(text));
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(place + " must be base64", e);
    }
  }

  static Timestamp timestamp(String place, String text, Consumer<String> warnings) {
    String problem = place + " must be a time such as 2024-01-01T00:00:00Z";
    int zone = -1;
    for (char mark : new char[] {'Z', '+', '-'}) {
      zone = zone < 0 ? text.indexOf(mark, text.indexOf('T')) : zone;
    }
    require(zone >= 0, problem);
    Matcher local = LOCAL_TIME.matcher(text.substring(0, zone));
    require(local.matches(), problem);
    try {
      Timestamp time =
          Timestamp.newBuilder()
              .setSeconds(localSeconds(local.group(1)) - offsetSeconds(text.substring(zone)))
              .setNanos(nanos(local.group(2)))
              .build();
      if (!isProperTime(text)) {
        warnings.accept(place + " is not a valid time, and is read as " + inWords(time));
      }
      return time;
    } catch (NumberFormatException | ParseException e) {
      throw new IllegalArgumentException(problem, e);
    }
  }

  static Duration duration(String place, String text, Consumer<String> warnings) {
    String problem = place + " must be a number of seconds such as 3600s";
    Matcher parts = DURATION.matcher(text);
    require(parts.matches(), problem);
    int sign = parts.group(1).isEmpty() ? 1 : -1;
    try {
      long seconds = Long.parseLong(parts.group(2));
      require(seconds >= 0, problem);
      if (!PROPER_DURATION.matcher(text).matches()) {
        warnings.accept(place + " is not a valid duration, and is read as " + sign * seconds + "s");
      }
      return Duration.newBuilder()
          .setSeconds(sign * seconds)
          .setNanos(sign * nanos(parts.group(3)))
          .build();
    } catch (NumberFormatException e) {
      throw new IllegalArgumentException(problem, e);
    }
  }

  private static boolean isProperTime(String text) {
    Matcher parts = PROPER_TIME.matcher(text);
    return parts.matches()
        && number(parts, 3)
            <= LocalDate.of(Integer.parseInt(parts.group(1)), Integer.parseInt(parts.group(2)), 1)
                .lengthOfMonth();
  }

  private static String inWords(Timestamp time) {
    long seconds = time.getSeconds();
    return seconds < Instant.MIN.getEpochSecond() || seconds > Instant.MAX.getEpochSecond()
        ? "one that is out of range"
        : Instant.ofEpochSecond(seconds).toString();
  }

  /** A part that is past its range carries over, so 24:00:00 is the start of the next day. */
  @SuppressWarnings("JavaUtilDate")
  private static long localSeconds(String text) throws ParseException {
    Matcher parts = USUAL_TIME.matcher(text);
    if (parts.matches()) {
      long day =
          LocalDate.of(Integer.parseInt(parts.group(1)), 1, 1)
              .plusMonths(number(parts, 2) - 1)
              .plusDays(number(parts, 3) - 1)
              .toEpochDay();
      return ((24 * day + number(parts, 4)) * 60 + number(parts, 5)) * 60 + number(parts, 6);
    }
    // Protobuf reads a time with this class, which takes many odd forms and is slow to load.
    SimpleDateFormat lenient = new SimpleDateFormat("yyyy-MM-dd'T'HH:mm:ss", Locale.ENGLISH);
    lenient.setTimeZone(TimeZone.getTimeZone("UTC"));
    return lenient.parse(text).getTime() / 1000;
  }

  private static long offsetSeconds(String zone) throws ParseException {
    if (zone.equals("Z")) {
      return 0;
    }
    int colon = zone.indexOf(':');
    if (zone.startsWith("Z") || colon < 0) {
      throw new ParseException("not a time zone", 0);
    }
    long minutes =
        60 * Long.parseLong(zone.substring(1, colon)) + Long.parseLong(zone.substring(colon + 1));
    return zone.startsWith("+") ? 60 * minutes : -60 * minutes;
  }

  private static long number(Matcher parts, int group) {
    return Integer.parseInt(parts.group(group));
  }

  private static int nanos(@Nullable String fraction) {
    return fraction == null ? 0 : Integer.parseInt((fraction + "000000000").substring(0, 9));
  }

  private static BigDecimal decimal(String place, String text) {
    require(text.length() <= MAX_NUMBER_CHARS, place + " has too many digits");
    try {
      return new BigDecimal(text);
    } catch (NumberFormatException e) {
      throw new IllegalArgumentException(place + " must be a number", e);
    }
  }
}
