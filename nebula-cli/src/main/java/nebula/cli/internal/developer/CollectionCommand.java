package nebula.cli.internal.developer;

import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParameterException;

/** {@code nebula collection} groups the commands that work on collection files. */
@Command(
    name = "collection",
    description = "Makes, explains and pins collection files.",
    subcommands = {CreateCommand.class, ExplainCommand.class, PinCommand.class})
public final class CollectionCommand extends Action {
  @Override
  protected void run(Context context) {
    throw new ParameterException(
        spec.commandLine(), "choose one of " + spec.subcommands().keySet());
  }
}
