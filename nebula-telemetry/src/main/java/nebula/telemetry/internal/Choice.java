package nebula.telemetry.internal;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.function.Consumer;
import nebula.core.internal.failure.ClientFailure;

/**
 * Whether the user takes part. A choice made in this process holds at once, and overrules the
 * stored one until the store has taken it. Thread-safe.
 */
final class Choice {
  private final StateDirectory state;
  private final Consumer<Boolean> onChange;

  /** This lock is held during I/O, and is taken before the lock on {@code this}. */
  private final Object storing = new Object();

  @GuardedBy("this")
  private boolean enabled;

  /** These count the choices made in this process, and those of them that are stored. */
  @GuardedBy("this")
  private long made;

  @GuardedBy("this")
  private long stored;

  /** The number of the latest choice that was an opt-out. */
  @GuardedBy("this")
  private long lastOptOut;

  /** Whether an opt-out has yet to erase what is on the disk. Nothing is sent until it has. */
  @GuardedBy("this")
  private boolean mustDrop;

  /** Starts switched off. {@code onChange} is called under a lock, and must not block. */
  Choice(StateDirectory state, Consumer<Boolean> onChange) {
    this.state = state;
    this.onChange = onChange;
  }

  /** Reads the stored choice for the first time. If that fails, the default holds for now. */
  synchronized void start(boolean byDefault) {
    boolean on;
    try {
      on = state.isEnabled();
    } catch (ClientFailure e) {
      // No write and no upload happens before a later read has succeeded.
      on = byDefault;
    }
    apply(on);
    // A crash may have cut an opt-out short.
    mustDrop = !on;
  }

  synchronized void set(boolean on) {
    made++;
    apply(on);
    if (!on) {
      lastOptOut = made;
      mustDrop = true;
    }
  }

  /** Returns the choice as this process last knew it. */
  synchronized boolean isEnabled() {
    return enabled;
  }

  /** Returns whether the disk is yet to follow the choice. */
  synchronized boolean isUnsettled() {
    return made != stored || mustDrop;
  }

  /**
   * Stores this process's choice or reads another's, and erases what an opt-out has left. Returns
   * whether values may be written and sent.
   */
  @CanIgnoreReturnValue
  boolean settle() throws ClientFailure {
    synchronized (storing) {
      long seen;
      boolean ours;
      boolean on;
      synchronized (this) {
        seen = made;
        ours = made != stored;
        on = enabled;
      }
      try {
        if (ours) {
          state.choose(on);
        } else {
          on = state.isEnabled();
        }
        synchronized (this) {
          stored = seen;
          if (made == seen) {
            apply(on);
          }
        }
      } finally {
        // A disk that is too full for the choice can still erase.
        dropIfOwed();
      }
      synchronized (this) {
        return enabled && !mustDrop;
      }
    }
  }

  private void dropIfOwed() throws ClientFailure {
    long seen;
    synchronized (this) {
      if (!mustDrop) {
        return;
      }
      seen = made;
    }
    StoredValues.dropAll(state);
    synchronized (this) {
      mustDrop = lastOptOut > seen;
    }
  }

  @GuardedBy("this")
  private void apply(boolean on) {
    if (on != enabled) {
      enabled = on;
      mustDrop |= !on;
      onChange.accept(on);
    }
  }
}
