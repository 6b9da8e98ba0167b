package nebula.aggregator.internal.store;

import java.io.IOException;
import nebula.protocol.internal.collection.Parameters;

/** Where an aggregator keeps its collections. */
public interface Storage {
  CollectionStore open(Parameters parameters) throws IOException;
}
