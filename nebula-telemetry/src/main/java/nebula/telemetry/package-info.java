/**
 * The library with which an app reports to a helper. An app declares its metrics on a {@link
 * nebula.telemetry.Telemetry.Builder}, records values, and leaves storing, sealing and sending to
 * the library. {@link nebula.telemetry.FakeTelemetry} stands in for it in unit tests.
 */
package nebula.telemetry;
