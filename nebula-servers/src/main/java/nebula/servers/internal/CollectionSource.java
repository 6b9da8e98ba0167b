package nebula.servers.internal;

import java.io.IOException;
import nebula.protocol.internal.collection.Parameters;

/** Tells a server which collections to serve. */
public interface CollectionSource {
  /** The part of a server that starts serving one collection. */
  interface Service {
    void add(Parameters parameters) throws IOException;

    /** Takes up a served collection's changed file, or returns false if this server cannot. */
    default boolean update(Parameters parameters) throws IOException {
      return false;
    }
  }

  /** Adds the present collections before it returns, and later ones from a background job. */
  void feed(Running running, Service service) throws IOException;

  /** Returns a source of these collections and no others. */
  static CollectionSource of(Parameters... collections) {
    return (running, service) -> {
      for (Parameters collection : collections) {
        service.add(collection);
      }
    };
  }
}
