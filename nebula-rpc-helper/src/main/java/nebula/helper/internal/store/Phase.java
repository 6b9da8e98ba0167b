package nebula.helper.internal.store;

import java.util.Locale;

/** The steps in the life of an epoch at the helper. An epoch never moves to an earlier one. */
public enum Phase {
  /** The epoch takes uploads. */
  OPEN,
  /** The epoch's uploads are fixed. It may still lack its additions. */
  FROZEN,
  /** The aggregator may have seen some of the epoch, so its additions can never be drawn again. */
  DELIVERING,
  /** The aggregator has acknowledged all of the epoch, and only erasing is left. */
  DELIVERED,
  /** The epoch can no longer be delivered in full, and only erasing is left. */
  LOST;

  public boolean isOver() {
    return this == DELIVERED || this == LOST;
  }

  /** Returns the name of an epoch's file of uploads while it is in this phase. */
  String fileName(long epoch) {
    return epoch + "." + name().toLowerCase(Locale.ROOT);
  }
}
