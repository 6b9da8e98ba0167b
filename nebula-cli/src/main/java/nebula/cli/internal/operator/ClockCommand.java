package nebula.cli.internal.operator;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import nebula.cli.internal.common.Action;
import nebula.cli.internal.common.Context;
import nebula.servers.internal.ClockFiles;
import nebula.servers.internal.Running;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code nebula clock}. */
@Command(
    name = "clock",
    description = "Shows a daemon's own time, or tells it that the system's clock is right.",
    footer = {
      "",
      "Run it on the daemon's machine. Examples:",
      "  nebula clock --data-dir data",
      "  nebula clock --data-dir data --accept"
    })
public final class ClockCommand extends Action {
  @Option(
      names = "--data-dir",
      required = true,
      paramLabel = "DIR",
      description = "The data directory of an aggregator, a helper or a randomness server.")
  Path dataDirectory;

  @Option(
      names = "--accept",
      description =
          "Have the daemon follow the system's clock. Forward, that closes epochs and erases keys"
              + " for good. Back, an aggregator reopens the empty epochs that are still to come.")
  boolean accept;

  @Override
  protected void run(Context context) throws IOException {
    require(
        Files.exists(dataDirectory.resolve(Running.LOCK_FILE)),
        dataDirectory + " is not the data directory of a daemon");
    ClockFiles files = new ClockFiles(dataDirectory);
    Instant now = context.clock().instant();
    context.out().println("system's clock  " + now.truncatedTo(ChronoUnit.SECONDS));
    context
        .out()
        .println(
            "daemon's time   "
                + files
                    .read()
                    .map(last -> last.own().truncatedTo(ChronoUnit.SECONDS) + ", as last stored")
                    .orElse("not stored yet"));
    if (accept) {
      files.accept(now);
      context
          .out()
          .println("The daemon follows the system's clock from now, or from its next start.");
    }
  }
}
