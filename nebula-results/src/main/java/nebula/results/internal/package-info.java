/**
 * What an analyst asks of a collection's results: which epochs, which slice, a trend or an export.
 * The command and the dashboard share it, each through its own {@link
 * nebula.results.internal.ResultSource}.
 */
package nebula.results.internal;
