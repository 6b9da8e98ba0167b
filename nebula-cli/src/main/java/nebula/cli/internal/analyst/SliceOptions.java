package nebula.cli.internal.analyst;

import java.util.ArrayList;
import java.util.List;
import nebula.cli.internal.common.Action;
import nebula.results.internal.Slice;
import picocli.CommandLine.Option;

/** Which records count, and which attributes tell them apart. */
final class SliceOptions {
  @Option(
      names = "--where",
      paramLabel = "NAME=VALUE",
      description = "Only records with this value. Repeat it; values of one NAME mean any of them.")
  List<String> where = new ArrayList<>();

  @Option(
      names = "--by",
      split = ",",
      paramLabel = "NAME",
      description = "Keep these attributes, and sum over the others.")
  List<String> by = new ArrayList<>();

  @Option(
      names = "--depth",
      paramLabel = "D",
      description = "How many leading attributes to group by. Default: all.")
  int depth;

  Slice slice() {
    Action.require(depth >= 0, "--depth must not be negative");
    Action.require(depth == 0 || by.isEmpty(), "--depth does not go with --by");
    return Slice.parse(where, by, depth);
  }
}
