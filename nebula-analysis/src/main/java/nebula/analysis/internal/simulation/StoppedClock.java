package nebula.analysis.internal.simulation;

import java.time.Instant;
import java.time.InstantSource;

/** The time of a simulation, which stands still until the simulation moves it. */
final class StoppedClock implements InstantSource {
  private volatile Instant now;

  StoppedClock(Instant now) {
    this.now = now;
  }

  void moveTo(Instant time) {
    now = time;
  }

  @Override
  public Instant instant() {
    return now;
  }
}
