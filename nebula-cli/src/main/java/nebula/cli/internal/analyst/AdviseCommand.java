package nebula.cli.internal.analyst;

import java.io.IOException;
import nebula.analysis.internal.advice.Advisor;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.CalibrationOptions;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.output.AdviceView;
import nebula.cli.internal.output.CreateLine;
import nebula.cli.internal.output.Format;
import nebula.protocol.internal.collection.CollectionRules;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code nebula advise} says which collection suits data like a sample's. */
@Command(
    name = "advise",
    description = {
      "Says which collection to make, from a sample and the number of clients.",
      "The sample must not be the private data itself: what is taken from it becomes public."
    },
    footer = {
      "",
      "Examples:",
      "  nebula advise sample.csv --clients 200000",
      "  nebula advise sample.json --clients 50000 --columns app.os --epsilon 2"
    })
public final class AdviseCommand extends Action {
  private static final long MAX_CLIENTS = 10_000_000_000L;

  @Option(
      names = "--clients",
      paramLabel = "N",
      required = true,
      description = "How many clients you expect in one epoch.")
  long clients;

  @Option(
      names = "--id",
      paramLabel = "ID",
      description = "The collection's id in the printed command. Default: my-collection.")
  String id = "my-collection";

  @Mixin DataSetOptions data;
  @Mixin CalibrationOptions budget;

  @Option(names = "--format", paramLabel = "FORMAT", description = "table or json. Default: table.")
  Format format = Format.TABLE;

  @Override
  protected void run(Context context) throws IOException {
    require(
        clients >= 1 && clients <= MAX_CLIENTS,
        "--clients must be from 1 to 10^10, not " + clients);
    require(
        format == Format.TABLE || format == Format.JSON,
        "--format must be table or json, not " + format);
    CollectionRules.checkId(id);
    Advisor advisor = budget.advisor();
    TrueCounts sample = data.read(context);
    require(
        sample.depth() <= Advisor.MAX_ATTRIBUTES,
        "advice is for at most %s attributes, not %s; choose some with --columns"
            .formatted(Advisor.MAX_ATTRIBUTES, sample.depth()));
    AdviceView view = new AdviceView(advisor.advise(sample, clients, CreateLine::checkLists), id);
    if (format == Format.JSON) {
      view.printJson(context.out());
    } else {
      view.printTable(context.out());
    }
  }
}
