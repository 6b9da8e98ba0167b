package nebula.cli.internal.common;

import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import nebula.protocol.CollectionSpec;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** A subcommand. It fails by throwing: IllegalArgumentException for wrong usage or input. */
@Command(sortOptions = false, abbreviateSynopsis = true, usageHelpAutoWidth = true)
public abstract class Action implements Callable<Integer> {
  @Spec protected CommandSpec spec;

  @Option(
      names = {"-h", "--help"},
      usageHelp = true,
      description = "Show this help.",
      order = Integer.MAX_VALUE)
  boolean help;

  protected abstract void run(Context context) throws IOException, InterruptedException;

  @Override
  public final Integer call() throws IOException, InterruptedException {
    run(adjusted((Context) ((Supplier<?>) spec.root().userObject()).get()));
    return 0;
  }

  /** Returns the context as this command's own flags change it. */
  Context adjusted(Context context) {
    return context;
  }

  public static Parameters load(Path collectionFile) {
    try {
      return new Parameters(CollectionSpec.load(collectionFile).toProto());
    } catch (IOException e) {
      throw new IllegalArgumentException(
          e instanceof FileSystemException
              ? PrivateFiles.describe(e)
              : collectionFile + ": " + e.getMessage(),
          e);
    }
  }

  public static void require(boolean condition, String otherwise) {
    if (!condition) {
      throw new IllegalArgumentException(otherwise);
    }
  }
}
