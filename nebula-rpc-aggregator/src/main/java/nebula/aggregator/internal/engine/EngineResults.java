package nebula.aggregator.internal.engine;

import java.io.IOException;
import java.util.List;
import nebula.protocol.internal.collection.Parameters;
import nebula.results.internal.BinFilter;
import nebula.results.internal.EpochBins;
import nebula.results.internal.ResultSource;
import nebula.v1.EpochStatus;

/** A collection's results, read from its engine. A bad epoch or depth throws the Refusal. */
public record EngineResults(CollectionEngine engine) implements ResultSource {
  @Override
  public Parameters parameters() {
    return engine.parameters();
  }

  @Override
  public List<EpochStatus> epochs() throws IOException {
    return engine.epochs();
  }

  @Override
  public EpochBins read(long epoch, int depth, BinFilter filter) throws IOException {
    return engine.read(epoch, depth, filter);
  }
}
