package nebula.aggregator.internal.store;

import java.io.IOException;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;

/** Where an aggregator keeps its collections. */
public interface Storage {
  CollectionStore open(Parameters parameters) throws IOException;

  /** The primitives that its indexes use, and that the engine on it opens and draws noise with. */
  Primitives primitives();
}
