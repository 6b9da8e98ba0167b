/**
 * A collection and what every party derives from it: its epochs, its fingerprint and the layout of
 * its reports. The rules here are checked once, when {@code Parameters} is built, so code that
 * holds one checks nothing. Calibration turns a privacy budget into a collection that passes the
 * rules.
 */
package nebula.protocol.internal.collection;
