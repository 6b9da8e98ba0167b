package nebula.cli.internal.operator;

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
import java.util.logging.Logger;
import nebula.cli.internal.common.Action;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.WatchedFiles;
import nebula.servers.internal.Running;
import nebula.storage.internal.PrivateFiles;
import picocli.CommandLine.Option;

/**
 * The collections that a daemon serves. Files that appear in a directory are served without a
 * restart.
 */
final class CollectionOptions {
  private static final Logger LOG = Logger.getLogger(CollectionOptions.class.getName());

  @Option(
      names = "--collection",
      required = true,
      arity = "1..*",
      paramLabel = "FILE",
      description = "Collection files, or directories that are watched for new *.json files.")
  List<Path> paths;

  private final Map<Path, WatchedFiles> seen = new HashMap<>();
  private final Map<String, ByteString> fingerprints = new HashMap<>();

  /** Starts serving one collection. */
  interface Service {
    void add(Parameters parameters) throws IOException;
  }

  /** Reads every file before anything is started, so that a mistake changes nothing. */
  void check() throws IOException {
    Set<String> ids = new HashSet<>();
    for (Path file : files()) {
      String id = Action.load(file).id();
      Action.require(ids.add(id), "collection " + id + " is given twice");
    }
  }

  /** A bad file stops start-up. One that appears later is logged, and holds up no other. */
  void serve(Running running, Service service) throws IOException {
    for (Path file : files()) {
      take(file, service);
    }
    running.every(
        Daemon.RELOAD_PERIOD,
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
              Parameters parameters = Action.load(file);
              ByteString served = fingerprints.get(parameters.id());
              if (served == null) {
                service.add(parameters);
                fingerprints.put(parameters.id(), parameters.fingerprint());
                LOG.info("serving collection " + parameters.id());
              } else if (!served.equals(parameters.fingerprint())) {
                throw new IOException(
                    file
                        + " changes collection "
                        + parameters.id()
                        + ", which goes on as it was; give the changed one a new id");
              }
            });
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
