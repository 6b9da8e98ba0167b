package nebula.cli.internal.developer;

import com.google.common.collect.Comparators;
import com.google.common.primitives.Longs;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.CollectionRules;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.HelperCalibration;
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
      "Examples:",
      "  nebula collection create browsers --attribute browser:16 > browsers.json",
      "  nebula collection create crashes --helper --attribute signature:64",
      "  nebula collection create speed --helper --values os=Linux,macOS,Windows \\",
      "      --values 'city=Paris,\"Washington, D.C.\"' --buckets ms=100,500"
    })
final class CreateCommand extends Action {

  @CommandLine.Parameters(paramLabel = "ID", description = "Lower-case letters, digits, - and _.")
  String id;

  @Mixin AttributeOptions attributes;

  @Option(
      names = "--helper",
      description =
          "Clients upload once to a helper, and are done. This suits apps on real devices.")
  boolean helper;

  @Option(
      names = "--copies",
      paramLabel = "M",
      description =
          "With --helper and --attribute: the sealed reports in an upload, from 1 to 16. Fewer are"
              + " smaller and less accurate. Default: "
              + HelperCalibration.DEFAULT_COPIES
              + ".")
  @Nullable Integer copies;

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
          "Scheduled reports are spread over this time after their epoch, or a helper delivers"
              + " within it. Default: the epoch's length, at most 1d.")
  @Nullable Duration window;

  @Option(
      names = "--grace",
      paramLabel = "TIME",
      description =
          "Slack for clocks and transit. Default: a quarter of the window, from 1s to 1h.")
  @Nullable Duration grace;

  @Override
  protected void run(Context context) {
    require(helper || !attributes.areListed(), "--values and --buckets need --helper");
    require(helper || copies == null, "--copies needs --helper");
    List<Attribute> all = attributes.attributes(spec.commandLine().getParseResult());
    Epochs schedule = schedule();
    require(
        !helper || !schedule.submitWindow().isZero(),
        "a helper delivers during the submit window, so --submit-window and --epoch-length must be"
            + " above 0s");
    Collection collection =
        calibrate().setId(id).addAllAttributes(all).setSchedule(schedule.toProto()).build();
    CollectionRules.check(collection);
    context.out().println(CollectionJson.print(collection));
    if (helper) {
      context.out().flush();
      context.note("Next, with this saved as " + id + ".json, pin the aggregator's key in it:");
      context.note(
          "  nebula collection pin %1$s.json --data-dir aggregator-data > %1$s.pinned.json"
              .formatted(id));
      context.note("To read what it promises: nebula collection explain " + id + ".json");
    }
  }

  private Collection.Builder calibrate() {
    if (!helper) {
      return budget.calibrate().setFormatVersion(CollectionRules.FORMAT_VERSION);
    }
    if (attributes.areListed()) {
      require(
          copies == null, "--copies does not go with listed values, whose uploads have one report");
      return budget.calibrateListed();
    }
    return budget.calibrateOpen(copies != null ? copies : HelperCalibration.DEFAULT_COPIES);
  }

  private Epochs schedule() {
    Duration submitWindow = window != null ? window : Comparators.min(length, Duration.ofDays(1));
    Duration slack =
        grace != null
            ? grace
            : Duration.ofSeconds(Longs.constrainToRange(submitWindow.toSeconds() / 4, 1, 3600));
    return new Epochs(start, length, submitWindow, slack);
  }
}
