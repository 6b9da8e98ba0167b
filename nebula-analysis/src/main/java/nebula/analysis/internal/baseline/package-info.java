/**
 * Compares Nebula's error with that of central, shuffle and local mechanisms. Everything here runs
 * on counts in clear text with seeded randomness, so none of it may be used to protect data.
 */
package nebula.analysis.internal.baseline;
