package nebula.servers.internal;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.logging.Logger;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.WatchedFiles;
import nebula.storage.internal.PrivateFiles;

/**
 * Collection files, and directories in which new files are served without a restart. After start-up
 * only the reloading job's thread uses an instance.
 */
public final class WatchedCollections implements CollectionSource {
  private static final Logger LOG = Logger.getLogger(WatchedCollections.class.getName());

  private final List<Path> paths;
  private final Function<Path, Parameters> reader;
  private final Map<Path, WatchedFiles> seen = new HashMap<>();
  private final Map<String, ByteString> fingerprints = new HashMap<>();
  private final Map<String, Path> sources = new HashMap<>();

  /**
   * Reads every file before anything is started, so that a mistake changes nothing.
   *
   * @param reader loads one file, and throws IllegalArgumentException for a bad one
   */
  public WatchedCollections(List<Path> paths, Function<Path, Parameters> reader)
      throws IOException {
    this.paths = List.copyOf(paths);
    this.reader = reader;
    Set<String> ids = new HashSet<>();
    for (Path file : files()) {
      String id = reader.apply(file).id();
      if (!ids.add(id)) {
        throw new IllegalArgumentException("collection " + id + " is given twice");
      }
    }
  }

  /** A bad file stops start-up. A bad file that appears later is logged, and holds up no other. */
  @Override
  public void feed(Running running, Service service) throws IOException {
    for (Path file : files()) {
      take(file, service);
    }
    running.every(
        Running.RELOAD_PERIOD,
        "loading collections",
        () -> {
          List<String> problems = new ArrayList<>();
          for (Path file : files()) {
            try {
              take(file, service);
            } catch (IOException | IllegalArgumentException e) {
              problems.add(
                  e instanceof IOException io
                      ? PrivateFiles.describe(io)
                      : String.valueOf(e.getMessage()));
            }
          }
          if (!problems.isEmpty()) {
            throw new IOException(String.join("; ", problems));
          }
        });
  }

  private void take(Path file, Service service) throws IOException {
    seen.computeIfAbsent(file, unused -> new WatchedFiles(List.of(file)))
        .ifChanged(
            () -> {
              Parameters parameters = reader.apply(file);
              ByteString served = fingerprints.get(parameters.id());
              if (served == null) {
                service.add(parameters);
                fingerprints.put(parameters.id(), parameters.fingerprint());
                sources.put(parameters.id(), file);
                LOG.info("serving collection " + parameters.id());
              } else if (isSourceOf(parameters.id(), file) && service.update(parameters)) {
                fingerprints.put(parameters.id(), parameters.fingerprint());
                sources.put(parameters.id(), file);
                LOG.info("took up the changed file of collection " + parameters.id());
              } else if (!served.equals(parameters.fingerprint())) {
                throw new IOException(
                    file
                        + " changes collection "
                        + parameters.id()
                        + ", which goes on as it was; give the changed one a new id");
              }
            });
  }

  /** A stray copy of a collection's file must not take the place of the one that is served. */
  private boolean isSourceOf(String id, Path file) {
    Path source = sources.getOrDefault(id, file);
    return source.equals(file) || Files.notExists(source);
  }

  private List<Path> files() throws IOException {
    List<Path> files = new ArrayList<>();
    for (Path path : paths) {
      files.addAll(
          Files.isDirectory(path)
              ? PrivateFiles.names(path).stream()
                  .filter(name -> name.matches("[^.].*\\.json"))
                  .map(path::resolve)
                  .toList()
              : List.of(path));
    }
    return files;
  }
}
