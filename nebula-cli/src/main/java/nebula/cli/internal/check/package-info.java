/**
 * The checks of {@code nebula check}, which compare a collection file with running servers. None of
 * them calls Evaluate or sends a report.
 */
package nebula.cli.internal.check;
