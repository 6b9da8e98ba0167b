/**
 * Writes numbers, results and users' text for people, terminals and spreadsheets. The command and
 * the dashboard share it, so both use the same words and neither lets a value act as code.
 */
package nebula.text.internal;
