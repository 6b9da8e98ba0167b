package nebula.text.internal;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import java.io.FilterWriter;
import java.io.IOException;
import java.io.PrintWriter;
import java.util.LinkedHashMap;
import java.util.Map;
import nebula.v1.Bin;
import nebula.v1.EpochStatus;
import nebula.v1.Estimate;
import org.jspecify.annotations.Nullable;

/** Writes JSON that keeps every value exact and shows control characters only as escapes. */
public final class Json {
  private static final Gson COMPACT =
      new GsonBuilder().disableHtmlEscaping().serializeNulls().create();
  private static final Gson PRETTY = COMPACT.newBuilder().setPrettyPrinting().create();

  private Json() {}

  public static String line(Object value) {
    return SafeText.escape(COMPACT.toJson(value), "");
  }

  public static String pretty(Object value) {
    return SafeText.escape(PRETTY.toJson(value), "\n");
  }

  /** Prints what {@link #pretty} returns, and a line's end, without holding it all as text. */
  public static void print(PrintWriter out, Object value) {
    PRETTY.toJson(
        value,
        new FilterWriter(out) {
          @Override
          public void write(String text, int from, int length) throws IOException {
            // Gson passes on a string's characters here, and never parts a surrogate pair.
            out.write(SafeText.escape(text.substring(from, from + length), "\n"));
          }
        });
    out.println();
  }

  /** Returns an object whose members are the given names and values, in the given order. */
  public static Map<String, @Nullable Object> object(@Nullable Object... namesAndValues) {
    Map<String, @Nullable Object> object = new LinkedHashMap<>();
    for (int i = 0; i < namesAndValues.length; i += 2) {
      object.put(String.valueOf(namesAndValues[i]), namesAndValues[i + 1]);
    }
    return object;
  }

  /** Returns the members that say that an output is not for publication. */
  public static Map<String, @Nullable Object> forTheOperator() {
    return object("audience", Words.OPERATOR, "notice", Words.FOR_THE_OPERATOR);
  }

  /** Returns an epoch's estimate of its clients, or null if it has none. */
  public static @Nullable Map<String, @Nullable Object> clients(EpochStatus status) {
    Estimate clients = status.getClients();
    return status.hasClients()
        ? object(
            "estimate", clients.getValue(),
            "estimateLow", clients.getLow(),
            "estimateHigh", clients.getHigh())
        : null;
  }

  public static Map<String, @Nullable Object> bin(Bin bin) {
    return object(
        "values",
        bin.getValuesList(),
        "count",
        bin.getCount(),
        "estimate",
        bin.getEstimate(),
        "estimateLow",
        bin.getEstimateLow(),
        "estimateHigh",
        bin.getEstimateHigh());
  }
}
