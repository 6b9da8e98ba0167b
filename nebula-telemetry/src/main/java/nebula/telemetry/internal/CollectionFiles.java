package nebula.telemetry.internal;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import nebula.protocol.InvalidCollectionException;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;
import nebula.storage.internal.PrivateFiles;

/**
 * Reads the collection files that an app ships. Each is checked once, which keeps a start quick.
 */
public final class CollectionFiles {
  private CollectionFiles() {}

  /** Reads every file in a directory whose name ends in .json. */
  public static List<Parameters> inDirectory(Path directory) {
    List<Parameters> collections = new ArrayList<>();
    try {
      for (String name : PrivateFiles.names(directory)) {
        if (name.endsWith(".json")) {
          Path file = directory.resolve(name);
          collections.add(read(file.toString(), Files.newInputStream(file)));
        }
      }
    } catch (IOException e) {
      throw unreadable(e);
    }
    if (collections.isEmpty()) {
      throw new IllegalArgumentException(directory + " holds no collection file (*.json)");
    }
    return collections;
  }

  public static List<Parameters> inResources(ClassLoader loader, List<String> names) {
    if (names.isEmpty()) {
      throw new IllegalArgumentException("name at least one resource with a collection");
    }
    List<Parameters> collections = new ArrayList<>();
    for (String name : names) {
      InputStream in = loader.getResourceAsStream(name.startsWith("/") ? name.substring(1) : name);
      if (in == null) {
        throw new IllegalArgumentException("the class loader has no resource " + name);
      }
      try {
        collections.add(read(name, in));
      } catch (IOException e) {
        throw unreadable(e);
      }
    }
    return collections;
  }

  private static Parameters read(String name, InputStream source) throws IOException {
    try (InputStream in = source) {
      return new Parameters(CollectionJson.parse(name, CollectionJson.readText(in)));
    } catch (IllegalArgumentException e) {
      throw new InvalidCollectionException(name + ": " + e.getMessage());
    }
  }

  private static IllegalArgumentException unreadable(IOException cause) {
    return new IllegalArgumentException(
        "the collections cannot be read: " + PrivateFiles.describe(cause), cause);
  }
}
