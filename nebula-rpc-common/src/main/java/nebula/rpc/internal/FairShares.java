package nebula.rpc.internal;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.util.Comparator;
import java.util.HashMap;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Optional;
import java.util.TreeSet;
import java.util.function.IntSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Hands out a limited number of places, such as connections or streams, so that no caller can keep
 * another out. A caller may hold all of them while no one else wants one. Once all are taken, a
 * caller that holds at least two fewer than another gets that other's newest place.
 *
 * <p>A place that was taken away still holds memory until it is released. Such places may come to a
 * quarter of the limit, or one, beyond the limit itself.
 */
public final class FairShares {
  private final IntSupplier limit;

  @GuardedBy("this")
  private final Map<Long, Holder> holders = new HashMap<>();

  /** A holder is taken out of this set while its places change. */
  @GuardedBy("this")
  private final NavigableSet<Holder> byPlaces =
      new TreeSet<>(
          Comparator.<Holder>comparingInt(holder -> holder.places.size())
              .thenComparingLong(holder -> holder.id));

  @GuardedBy("this")
  private int held;

  @GuardedBy("this")
  private int leaving;

  @GuardedBy("this")
  private long issued;

  /** A caller's places that can be taken away. */
  private static final class Holder {
    final long id;
    final NavigableSet<Place> places =
        new TreeSet<>(Comparator.comparingLong(place -> place.number));

    Holder(long id) {
      this.id = id;
    }
  }

  private enum State {
    HELD,
    LEAVING,
    RELEASED
  }

  /** One place, which its holder releases however its use ends. */
  public final class Place {
    private final long number;
    private final long holder;
    private final @Nullable Runnable evict;

    /** The enclosing instance's lock guards this. Error Prone cannot check that across places. */
    private State state = State.HELD;

    private Place(long number, long holder, @Nullable Runnable evict) {
      this.number = number;
      this.holder = holder;
      this.evict = evict;
    }

    /** Gives the place back. A second call does nothing. */
    public void release() {
      synchronized (FairShares.this) {
        if (state == State.HELD) {
          giveUp(this);
        } else if (state == State.LEAVING) {
          leaving--;
        }
        state = State.RELEASED;
      }
    }
  }

  public FairShares(IntSupplier limit) {
    this.limit = limit;
  }

  /**
   * Returns a place, or nothing if the caller is refused.
   *
   * @param evict ends the use of the place when another caller gets it, on that caller's thread and
   *     without blocking. If it is null, the place is never taken away.
   */
  public Optional<Place> take(Caller caller, @Nullable Runnable evict) {
    int most = limit.getAsInt();
    long id = caller.id();
    Place displaced = null;
    Place place;
    synchronized (this) {
      if (held + leaving - Math.max(1, most / 4) >= most) {
        return Optional.empty();
      }
      if (held >= most) {
        Holder own = holders.get(id);
        if (byPlaces.isEmpty()
            || byPlaces.last().places.size() < (own == null ? 0 : own.places.size()) + 2) {
          return Optional.empty();
        }
        displaced = byPlaces.last().places.last();
        giveUp(displaced);
        displaced.state = State.LEAVING;
        leaving++;
      }
      place = new Place(issued++, id, evict);
      held++;
      if (evict != null) {
        Holder holder = holders.computeIfAbsent(id, Holder::new);
        byPlaces.remove(holder);
        holder.places.add(place);
        byPlaces.add(holder);
      }
    }
    if (displaced != null) {
      requireNonNull(displaced.evict).run();
    }
    return Optional.of(place);
  }

  @GuardedBy("this")
  private void giveUp(Place place) {
    held--;
    if (place.evict != null) {
      Holder holder = requireNonNull(holders.get(place.holder));
      byPlaces.remove(holder);
      holder.places.remove(place);
      if (holder.places.isEmpty()) {
        holders.remove(holder.id);
      } else {
        byPlaces.add(holder);
      }
    }
  }
}
