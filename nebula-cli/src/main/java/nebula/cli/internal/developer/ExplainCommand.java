package nebula.cli.internal.developer;

import java.nio.file.Path;
import java.util.Locale;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.output.Explanation;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code nebula collection explain} says what a collection promises and what it costs. */
@Command(
    name = "explain",
    description = "Says what a collection promises, how many clients it needs and what it costs.",
    footer = {"", "Example:", "  nebula collection explain browsers.json --epochs 12"})
final class ExplainCommand extends Action {
  @CommandLine.Parameters(paramLabel = "FILE", description = "The collection file.")
  Path file;

  @Option(
      names = "--epochs",
      paramLabel = "N",
      description = "Add up the budget over this many epochs. Default: 52.")
  int epochs = 52;

  @Option(names = "--format", paramLabel = "FORMAT", description = "text or json. Default: text.")
  String format = "text";

  @Override
  protected void run(Context context) {
    require(epochs > 0, "--epochs must be at least 1, not " + epochs);
    Explanation explanation = new Explanation(load(file), context.clock().instant(), epochs);
    switch (format.toLowerCase(Locale.ROOT)) {
      case "text", "table" -> explanation.printText(context.out());
      case "json" -> explanation.printJson(context.out());
      default -> throw new IllegalArgumentException("--format must be text or json, not " + format);
    }
  }
}
