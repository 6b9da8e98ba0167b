package nebula.cli.internal.command;

import nebula.cli.internal.Context;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParameterException;

/** {@code nebula collection}. */
@Command(
    name = "collection",
    description = "Makes, explains and pins collection files.",
    subcommands = {CreateCommand.class, ExplainCommand.class, PinCommand.class})
public final class CollectionCommand extends Action {
  @Override
  void run(Context context) {
    throw new ParameterException(
        spec.commandLine(), "choose one of " + spec.subcommands().keySet());
  }
}
