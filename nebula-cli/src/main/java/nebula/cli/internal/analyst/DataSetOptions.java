package nebula.cli.internal.analyst;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import nebula.analysis.internal.truth.TrueCounts;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.InputHints;
import nebula.cli.internal.common.InputOptions;
import nebula.input.internal.RecordFile;
import nebula.protocol.internal.collection.CollectionRules;
import nebula.protocol.internal.report.Padding;
import picocli.CommandLine;
import picocli.CommandLine.Mixin;

/** The argument and flags that name a data set, which is read whole and in clear text. */
final class DataSetOptions {
  @CommandLine.Parameters(
      paramLabel = "FILE",
      description = "CSV, a list of values or JSON, gzipped or not; - for standard input.")
  Path file;

  @Mixin InputOptions input;

  TrueCounts read(Context context) throws IOException {
    String name = RecordFile.nameOf(file);
    try (RecordFile records =
        new RecordFile(name, RecordFile.open(file, context.in()), input.settings(), List.of())) {
      context.note(records.describe());
      TrueCounts counts = new TrueCounts(records.names());
      Action.require(
          counts.depth() <= CollectionRules.MAX_ATTRIBUTES,
          name + ": a record has at most 1024 attributes; choose some with --columns");
      records.forEach(
          (values, clients) -> {
            for (int i = 0; i < values.size(); i++) {
              Padding.encode(counts.names().get(i), values.get(i), CollectionRules.MAX_VALUE_BYTES);
            }
            counts.add(values, clients);
          });
      Action.require(counts.clients() > 0, name + ": there are no records in it");
      records.unusedCountColumn().map(InputHints::countColumn).ifPresent(context::note);
      return counts;
    }
  }
}
