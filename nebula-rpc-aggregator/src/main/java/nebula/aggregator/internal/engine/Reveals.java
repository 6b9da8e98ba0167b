package nebula.aggregator.internal.engine;

import nebula.aggregator.internal.index.BinTree;
import nebula.v1.EpochState;

/** The part of an epoch that watchers hold on to. It has nothing hidden in it. */
public final class Reveals {
  final long epoch;
  final BinTree bins;

  /** This is volatile because closing sets it while feeds read it under locks of their own. */
  private volatile EpochState state;

  public Reveals(long epoch, BinTree bins, EpochState state) {
    this.epoch = epoch;
    this.bins = bins;
    this.state = state;
  }

  EpochState state() {
    return state;
  }

  boolean isOpen() {
    return state == EpochState.EPOCH_STATE_OPEN;
  }

  public void setState(EpochState state) {
    this.state = state;
  }
}
