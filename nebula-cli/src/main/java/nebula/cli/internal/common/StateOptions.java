package nebula.cli.internal.common;

import java.nio.file.Path;
import nebula.core.internal.store.EntryStore;
import nebula.core.internal.store.FileStore;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** Where a sender keeps its coins and unsent reports. */
public final class StateOptions {
  @Option(
      names = "--data-dir",
      paramLabel = "DIR",
      description =
          "Where this sender's state is kept. Default: nebula under $XDG_STATE_HOME or"
              + " ~/.local/state.")
  @Nullable Path chosen;

  public Path directory(Context context) {
    if (chosen != null) {
      return chosen;
    }
    String stateHome = context.environment().getOrDefault("XDG_STATE_HOME", "");
    String home = context.environment().getOrDefault("HOME", "");
    Path base =
        stateHome.isEmpty()
            ? Path.of(home.isEmpty() ? System.getProperty("user.home") : home, ".local", "state")
            : Path.of(stateHome);
    // The JDK gives "?" for a user without a home. State under the working directory would count
    // that user twice.
    Action.require(
        base.isAbsolute(),
        (stateHome.isEmpty()
                ? "this user has no home directory to keep state in"
                : "XDG_STATE_HOME is not an absolute path")
            + "; give --data-dir");
    return base.resolve("nebula");
  }

  public EntryStore store(Context context) {
    return new FileStore(directory(context));
  }
}
