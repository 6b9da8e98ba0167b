package nebula.cli.internal.developer;

import static nebula.cli.internal.common.Action.require;

import com.google.common.primitives.Ints;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.math.BigDecimal;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.client.Attributes;
import nebula.protocol.internal.collection.CollectionRules;
import nebula.protocol.internal.report.Padding;
import nebula.v1.Attribute;
import org.apache.commons.csv.CSVFormat;
import org.apache.commons.csv.CSVParser;
import org.apache.commons.csv.CSVRecord;
import org.apache.commons.csv.QuoteMode;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParseResult;

/** The flags that give a new collection its attributes. */
final class AttributeOptions {
  private static final String VALUES = "--values";
  private static final String BUCKETS = "--buckets";
  private static final int DEFAULT_MAX_BYTES = 32;
  private static final Pattern SIZED = Pattern.compile("(.*):(-?[0-9]+)", Pattern.DOTALL);

  /** In this quote mode the parser gives null for an empty cell, unless it is in quotes. */
  private static final CSVFormat LIST =
      CSVFormat.DEFAULT
          .builder()
          .setIgnoreSurroundingSpaces(true)
          .setQuoteMode(QuoteMode.ALL_NON_NULL)
          .get();

  @Option(
      names = "--attribute",
      paramLabel = "NAME[:MAX_BYTES]",
      description =
          "One for each attribute, most general first. Values are padded to MAX_BYTES (default"
              + " 32).")
  List<String> sized = new ArrayList<>();

  @Option(
      names = VALUES,
      paramLabel = "NAME=A,B,C",
      description =
          "With --helper: an attribute and every value that it can have. Put a value with a comma"
              + " in double quotes, as in CSV.")
  List<String> values = new ArrayList<>();

  @Option(
      names = BUCKETS,
      paramLabel = "NAME=100,500",
      description =
          "With --helper: an attribute for a number, with these edges. Its values are <100,"
              + " 100..500 and >=500.")
  List<String> buckets = new ArrayList<>();

  boolean areListed() {
    return !values.isEmpty() || !buckets.isEmpty();
  }

  /** Returns the attributes in the order of their flags on the command line. */
  List<Attribute> attributes(ParseResult commandLine) {
    if (!areListed()) {
      require(!sized.isEmpty(), "give an --attribute, or --helper with --values or --buckets");
      return sized.stream().map(AttributeOptions::withSize).toList();
    }
    require(
        sized.isEmpty(),
        "--attribute does not go with --values or --buckets: list the values of every attribute, or"
            + " of none");
    Deque<Attribute> lists =
        new ArrayDeque<>(values.stream().map(AttributeOptions::withValues).toList());
    Deque<Attribute> ranges =
        new ArrayDeque<>(buckets.stream().map(AttributeOptions::withBuckets).toList());
    List<Attribute> ordered = new ArrayList<>();
    for (OptionSpec flag : commandLine.matchedOptions()) {
      if (flag.longestName().equals(VALUES)) {
        ordered.add(lists.remove());
      } else if (flag.longestName().equals(BUCKETS)) {
        ordered.add(ranges.remove());
      }
    }
    // The attributes that are left came from the environment.
    ordered.addAll(lists);
    ordered.addAll(ranges);
    return ordered;
  }

  private static Attribute withSize(String text) {
    Matcher match = SIZED.matcher(text);
    if (!match.matches()) {
      return Attribute.newBuilder().setName(text).setMaxBytes(DEFAULT_MAX_BYTES).build();
    }
    Integer maxBytes = Ints.tryParse(match.group(2));
    if (maxBytes == null || maxBytes < 1) {
      throw new IllegalArgumentException(
          "MAX_BYTES must be from 1 to "
              + CollectionRules.MAX_VALUE_BYTES
              + ", not "
              + match.group(2));
    }
    return Attribute.newBuilder().setName(match.group(1)).setMaxBytes(maxBytes).build();
  }

  private static Attribute withValues(String text) {
    return split(VALUES, text);
  }

  /** The labels come from the method that apps call, so that the two cannot differ. */
  private static Attribute withBuckets(String text) {
    Attribute given = split(BUCKETS, text);
    Attribute.Builder labelled = given.toBuilder().clearValues();
    try {
      double[] edges = given.getValuesList().stream().mapToDouble(AttributeOptions::edge).toArray();
      labelled.addValues(Attributes.bucket(Double.NEGATIVE_INFINITY, edges[0]));
      for (int i = 1; i < edges.length; i++) {
        labelled.addValues(Attributes.bucket(edges[i - 1], edges[i - 1], edges[i]));
      }
      return labelled
          .addValues(Attributes.bucket(Double.POSITIVE_INFINITY, edges[edges.length - 1]))
          .build();
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(
          BUCKETS + " " + given.getName() + ": " + e.getMessage(), e);
    }
  }

  private static double edge(String text) {
    try {
      return new BigDecimal(text).doubleValue();
    } catch (NumberFormatException e) {
      throw new IllegalArgumentException("the edge \"" + text + "\" is not a number", e);
    }
  }

  /** Reads NAME=A,B,C as an attribute with at least one value, each in NFC. */
  private static Attribute split(String flag, String text) {
    int equals = text.indexOf('=');
    require(equals > 0, flag + " takes a name, = and a list with commas, not \"" + text + "\"");
    Attribute.Builder attribute = Attribute.newBuilder().setName(text.substring(0, equals));
    String which = flag + " " + attribute.getName();
    try (CSVParser rows = CSVParser.parse(text.substring(equals + 1), LIST)) {
      for (CSVRecord row : rows) {
        for (String cell : row) {
          require(cell != null, which + " has a comma too many; an empty value is written \"\"");
          attribute.addValues(Padding.normalize(cell));
        }
      }
    } catch (IOException | UncheckedIOException e) {
      throw new IllegalArgumentException(
          which + " has a stray quote; put quotes around a whole value, and double those inside it",
          e);
    }
    require(attribute.getValuesCount() > 0, which + " has an empty list");
    return attribute.build();
  }
}
