package nebula.cli.internal.operator;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.BiConsumer;
import nebula.cli.internal.common.Action;
import nebula.protocol.internal.collection.Parameters;
import nebula.servers.internal.CollectionSource;
import nebula.servers.internal.WatchedCollections;
import picocli.CommandLine.Option;

/** The flag that names the collections that a daemon serves. */
final class CollectionOptions {
  @Option(
      names = "--collection",
      required = true,
      arity = "1..*",
      paramLabel = "FILE",
      description = "Collection files, or directories that are watched for new *.json files.")
  List<Path> paths;

  /** {@code check} throws IllegalArgumentException for a file that the daemon must not serve. */
  CollectionSource watch(BiConsumer<Path, Parameters> check) throws IOException {
    return new WatchedCollections(
        paths,
        file -> {
          Parameters collection = Action.load(file);
          check.accept(file, collection);
          return collection;
        });
  }
}
