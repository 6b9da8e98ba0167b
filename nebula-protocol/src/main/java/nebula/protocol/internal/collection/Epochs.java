package nebula.protocol.internal.collection;

import com.google.protobuf.Timestamp;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import nebula.v1.Schedule;

/** A collection's timetable. Epochs are numbered from zero. */
public record Epochs(Instant start, Duration length, Duration submitWindow, Duration grace) {
  static Epochs of(Schedule schedule) {
    return new Epochs(
        Instant.ofEpochSecond(schedule.getStart().getSeconds()),
        Duration.ofSeconds(schedule.getEpochLength().getSeconds()),
        Duration.ofSeconds(schedule.getSubmitWindow().getSeconds()),
        Duration.ofSeconds(schedule.getGrace().getSeconds()));
  }

  public Schedule toProto() {
    return Schedule.newBuilder()
        .setStart(
            Timestamp.newBuilder().setSeconds(start.getEpochSecond()).setNanos(start.getNano()))
        .setEpochLength(wholeSeconds(length))
        .setSubmitWindow(wholeSeconds(submitWindow))
        .setGrace(wholeSeconds(grace))
        .build();
  }

  private static com.google.protobuf.Duration wholeSeconds(Duration duration) {
    return com.google.protobuf.Duration.newBuilder().setSeconds(duration.toSeconds()).build();
  }

  /** Returns the epoch that covers a time. The result is negative before the first epoch. */
  public long at(Instant time) {
    return Math.floorDiv(time.getEpochSecond() - start.getEpochSecond(), length.toSeconds());
  }

  /**
   * Whether an epoch has begun. A number from the wire that is past 2^63 arrives as a negative one,
   * and has not begun.
   */
  public boolean hasStarted(long epoch, Instant now) {
    return epoch >= 0 && epoch <= at(now);
  }

  public Instant startOf(long epoch) {
    return start.plus(length.multipliedBy(epoch));
  }

  public Instant windowOpens(long epoch) {
    return startOf(epoch + 1).plus(grace);
  }

  /** A uniformly random millisecond of an epoch's submit window, for a report or a dummy alike. */
  public Instant drawSendTime(long epoch, SecureRandom random) {
    // Android lacks nextLong(bound), and a stream of one draws in the same way.
    return windowOpens(epoch)
        .plusMillis(random.longs(1, 0, Math.max(1, submitWindow.toMillis())).sum());
  }

  public Instant windowEnds(long epoch) {
    return windowOpens(epoch).plus(submitWindow);
  }

  public Instant closes(long epoch) {
    return windowEnds(epoch).plus(grace);
  }

  /** The oldest epoch whose closing time is still to come. */
  public long firstOpen(Instant now) {
    return Math.max(0, at(now.minus(grace).minus(submitWindow).minus(grace)));
  }
}
