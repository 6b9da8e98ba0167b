package nebula.telemetry;

import java.time.Duration;

/**
 * What a device spends of its user's privacy in each epoch of one collection, for taking part or
 * not. Exchanging one value for another costs twice the ε.
 *
 * @param epsilon the ε of one epoch
 * @param delta the δ of one epoch
 * @param epochLength how long an epoch lasts
 */
public record Spending(double epsilon, double delta, Duration epochLength) {}
