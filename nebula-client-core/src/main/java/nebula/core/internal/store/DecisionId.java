package nebula.core.internal.store;

import org.jspecify.annotations.Nullable;

/**
 * Names a plan or an upload by its owner and its epoch. Its equality is written out, because the
 * JVM would generate dozens of classes for a record's own, at every start of an app.
 */
public record DecisionId(String owner, long epoch) {
  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof DecisionId id && owner.equals(id.owner) && epoch == id.epoch;
  }

  @Override
  public int hashCode() {
    return 31 * owner.hashCode() + Long.hashCode(epoch);
  }
}
