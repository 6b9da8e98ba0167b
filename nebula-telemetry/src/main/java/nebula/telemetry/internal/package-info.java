/**
 * What stands behind Telemetry: the checks on values, the values on the device, and the threads
 * that store and send them. Sealing and the once-only rule are the Uploader's. This package logs
 * nothing, and does not know the public one.
 */
package nebula.telemetry.internal;
