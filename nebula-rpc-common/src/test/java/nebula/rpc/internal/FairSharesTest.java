package nebula.rpc.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import org.junit.jupiter.api.Test;

class FairSharesTest {
  private final FairShares shares = new FairShares(() -> 8);
  private final List<FairShares.Place> places = new ArrayList<>();
  private final List<Integer> evicted = new ArrayList<>();

  @Test
  void aLoneCallerHasAllPlacesAndGivesUpItsNewestUntilTheSharesAreEven() {
    assertThat(takeAll(1)).isEqualTo(8);
    for (int i = 0; i < 4; i++) {
      assertThat(take(2)).isTrue();
      places.get(evicted.get(i)).release();
    }
    assertThat(evicted).containsExactly(7, 6, 5, 4);
    assertThat(List.of(take(1), take(2))).containsOnly(false);
  }

  @Test
  void placesThatAreNotYetReleasedStayWithinAQuarterMore() {
    takeAll(1);
    assertThat(takeAll(2) + takeAll(3)).isEqualTo(2);
    places.get(7).release();
    places.get(7).release();
    assertThat(takeAll(3)).isOne();
  }

  @Test
  void aCallerKeepsItsOnlyPlaceAndAnyThatCannotBeTakenAway() {
    for (int caller = 0; caller < 4; caller++) {
      assertThat(take(caller)).isTrue();
      assertThat(shares.take(caller(9), null)).isPresent();
    }
    assertThat(take(5)).isFalse();
    assertThat(evicted).isEmpty();
    places.get(0).release();
    assertThat(takeAll(5)).isOne();
  }

  private int takeAll(int caller) {
    int before = places.size();
    for (int i = 0; i < 20; i++) {
      take(caller);
    }
    return places.size() - before;
  }

  private boolean take(int caller) {
    int index = places.size();
    Optional<FairShares.Place> place = shares.take(caller(caller), () -> evicted.add(index));
    place.ifPresent(places::add);
    return place.isPresent();
  }

  private static Caller caller(int number) {
    return Caller.of(new byte[] {(byte) number}, OptionalLong.empty());
  }
}
