package nebula.aggregator.internal.engine;

import java.util.List;
import java.util.Optional;
import java.util.function.IntFunction;
import java.util.function.IntSupplier;
import nebula.aggregator.internal.index.BinTree;
import nebula.aggregator.internal.store.FinalHistogram;
import nebula.aggregator.internal.store.FinalScan;
import nebula.v1.EpochState;

/** The part of an epoch that watchers hold on to. It has nothing hidden in it. */
public final class Reveals {
  final long epoch;

  /** This is volatile because closing sets it while feeds read it under locks of their own. */
  private volatile View view;

  /** The bins and the state that go together. The bins of an open epoch may still grow. */
  record View(IntSupplier size, IntFunction<Optional<List<String>>> revealedAt, EpochState state) {
    View(BinTree bins, EpochState state) {
      this(bins::size, bins::revealedAt, state);
    }

    boolean isOpen() {
      return state == EpochState.EPOCH_STATE_OPEN;
    }
  }

  public Reveals(long epoch, BinTree bins, EpochState state) {
    this.epoch = epoch;
    view = new View(bins, state);
  }

  /** Shows a closed epoch from where it is stored. */
  public Reveals(FinalScan stored) {
    epoch = stored.status().getEpoch();
    view = new View(stored::size, stored::revealedAt, stored.status().getState());
  }

  View view() {
    return view;
  }

  public void setState(EpochState state) {
    view = new View(view.size(), view.revealedAt(), state);
  }

  /** Shows the final histogram. Its bins are those shown so far, unless there have been none. */
  public void close(FinalHistogram histogram) {
    view = new View(histogram.bins(), histogram.status().getState());
  }
}
