package nebula.aggregator.internal.store;

import java.io.IOException;
import java.nio.file.Path;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.journal.Medium;

/**
 * A data directory, with a directory in it for each collection. The caller keeps others out of it.
 */
public record DiskStorage(Path root, Primitives primitives, Medium.Opener opener)
    implements Storage {
  public DiskStorage(Path root, Primitives primitives) {
    this(root, primitives, Medium::ofFile);
  }

  @Override
  public CollectionStore open(Parameters parameters) throws IOException {
    return new CollectionDirectory(
        PrivateFiles.createDirectories(root.resolve(parameters.id())),
        parameters,
        primitives,
        opener);
  }
}
