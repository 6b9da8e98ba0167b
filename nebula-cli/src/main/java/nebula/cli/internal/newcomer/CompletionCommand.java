package nebula.cli.internal.newcomer;

import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import picocli.CommandLine.Command;

/** {@code nebula completion} prints a script for tab completion. */
@Command(
    name = "completion",
    description = "Prints tab completion for bash and zsh.",
    footer = {"", "Example:", "  source <(nebula completion)"})
public final class CompletionCommand extends Action {
  @Override
  protected void run(Context context) {
    context.out().print(picocli.AutoComplete.bash("nebula", spec.root().commandLine()));
  }
}
