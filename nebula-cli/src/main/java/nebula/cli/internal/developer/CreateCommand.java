package nebula.cli.internal.developer;

import com.google.common.collect.Comparators;
import com.google.common.primitives.Ints;
import com.google.common.primitives.Longs;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.CollectionRules;
import nebula.protocol.internal.collection.Epochs;
import nebula.v1.Attribute;
import nebula.v1.Collection;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula collection create} prints a new collection file. */
@Command(
    name = "create",
    description = "Prints a collection file: the parameters that every party shares.",
    footer = {
      "",
      "Example:",
      "  nebula collection create browsers --attribute browser:16 > browsers.json"
    })
final class CreateCommand extends Action {
  private static final int DEFAULT_MAX_BYTES = 32;
  private static final Pattern SIZED = Pattern.compile("(.*):(-?[0-9]+)", Pattern.DOTALL);

  @CommandLine.Parameters(paramLabel = "ID", description = "Lower-case letters, digits, - and _.")
  String id;

  @Option(
      names = "--attribute",
      required = true,
      paramLabel = "NAME[:MAX_BYTES]",
      description =
          "One for each attribute, most general first. Values are padded to MAX_BYTES (default"
              + " 32).")
  List<String> attributes;

  @Mixin CalibrationOptions budget;

  @Option(
      names = "--epoch-length",
      paramLabel = "TIME",
      description = "Each client reports once in this time. Default: 7d.")
  Duration length = Duration.ofDays(7);

  @Option(
      names = "--start",
      paramLabel = "DATE",
      description = "When epoch 0 begins. Default: 2024-01-01, a Monday.")
  Instant start = Instant.parse("2024-01-01T00:00:00Z");

  @Option(
      names = "--submit-window",
      paramLabel = "TIME",
      description =
          "Scheduled reports are spread over this time after their epoch. Default: the epoch's"
              + " length, at most 1d.")
  @Nullable Duration window;

  @Option(
      names = "--grace",
      paramLabel = "TIME",
      description =
          "Slack for clocks and transit. Default: a quarter of the window, from 1s to 1h.")
  @Nullable Duration grace;

  @Override
  protected void run(Context context) {
    Collection collection =
        budget
            .calibrate()
            .setId(id)
            .addAllAttributes(attributes.stream().map(CreateCommand::attribute).toList())
            .setSchedule(schedule().toProto())
            .setFormatVersion(CollectionRules.FORMAT_VERSION)
            .build();
    CollectionRules.check(collection);
    context.out().println(CollectionJson.print(collection));
  }

  private Epochs schedule() {
    Duration submitWindow = window != null ? window : Comparators.min(length, Duration.ofDays(1));
    Duration slack =
        grace != null
            ? grace
            : Duration.ofSeconds(Longs.constrainToRange(submitWindow.toSeconds() / 4, 1, 3600));
    return new Epochs(start, length, submitWindow, slack);
  }

  private static Attribute attribute(String text) {
    Matcher sized = SIZED.matcher(text);
    if (!sized.matches()) {
      return Attribute.newBuilder().setName(text).setMaxBytes(DEFAULT_MAX_BYTES).build();
    }
    Integer maxBytes = Ints.tryParse(sized.group(2));
    if (maxBytes == null || maxBytes < 1) {
      throw new IllegalArgumentException(
          "MAX_BYTES must be from 1 to "
              + CollectionRules.MAX_VALUE_BYTES
              + ", not "
              + sized.group(2));
    }
    return Attribute.newBuilder().setName(sized.group(1)).setMaxBytes(maxBytes).build();
  }
}
