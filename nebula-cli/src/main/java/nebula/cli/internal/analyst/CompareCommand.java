package nebula.cli.internal.analyst;

import java.io.IOException;
import java.util.List;
import java.util.SplittableRandom;
import java.util.Stack;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import nebula.analysis.internal.baseline.Comparison;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.CryptoAction;
import nebula.cli.internal.output.ComparisonView;
import nebula.cli.internal.output.Format;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;

/** {@code nebula compare} prints the errors of Nebula and of the baselines on a data set. */
@Command(
    name = "compare",
    description = {
      "Compares Nebula's error on your data with that of other mechanisms.",
      "It runs in clear text, and shows every calibration, flat and nested, and a helper's open and"
          + " listed values."
    },
    footer = {
      "",
      "Examples:",
      "  nebula compare people.csv --format html > compare.html",
      "  nebula compare words.txt --hash-bits"
    })
public final class CompareCommand extends CryptoAction {
  private static final Pattern BITS = Pattern.compile("([0-9]{1,2})(?:(?:-|\\.\\.)([0-9]{1,2}))?");
  private static final int MAX_BITS = 20;

  @Mixin DataSetOptions data;
  @Mixin CalibrationOptions budget;

  @Option(
      names = "--hash-bits",
      arity = "0..1",
      paramLabel = "FROM-TO",
      parameterConsumer = OptionalRange.class,
      description = "Hash the records into 2^FROM to 2^TO bins. Without a range: 6-14.")
  @Nullable String hashBits;

  @Option(
      names = "--keep-negative",
      description = "Leave the negative counts of central and shuffle as they are.")
  boolean keepNegative;

  @Option(names = "--runs", paramLabel = "N", description = "From 1 to 1000. Default: 10.")
  int runs = 10;

  @Option(names = "--seed", paramLabel = "N", description = "Makes the runs repeatable.")
  @Nullable Long seed;

  @Option(
      names = "--format",
      paramLabel = "FORMAT",
      description = "${COMPLETION-CANDIDATES}. Default: table.")
  Format format = Format.TABLE;

  @Override
  protected void run(Context context) throws IOException {
    require(runs >= 1 && runs <= 1000, "--runs must be from 1 to 1000, not " + runs);
    List<Integer> bits = hashBits == null ? List.of() : range(hashBits);
    Comparison comparison =
        budget.comparison(
            !keepNegative, runs, seed != null ? seed : new SplittableRandom().nextLong());
    TrueCounts truth = data.read(context);
    new ComparisonView(
            bits.isEmpty() ? comparison.byDepth(truth) : comparison.byHashBits(truth, bits))
        .print(context.out(), format);
  }

  private static List<Integer> range(String text) {
    Matcher match = BITS.matcher(text);
    int from = match.matches() ? Integer.parseInt(match.group(1)) : 0;
    int to = from == 0 || match.group(2) == null ? from : Integer.parseInt(match.group(2));
    require(
        from >= 1 && from <= to && to <= MAX_BITS,
        "--hash-bits takes a number or a range from 1 to "
            + MAX_BITS
            + ", such as 6-14, not "
            + text);
    return IntStream.rangeClosed(from, to).boxed().toList();
  }

  /** Takes the next argument only if it is a range, so that the file can follow the flag. */
  static final class OptionalRange implements CommandLine.IParameterConsumer {
    @Override
    public void consumeParameters(
        Stack<String> arguments, CommandLine.Model.ArgSpec option, CommandSpec command) {
      option.setValue(
          !arguments.isEmpty() && arguments.peek().matches("[0-9][0-9.,-]*")
              ? arguments.pop()
              : "6-14");
    }
  }
}
