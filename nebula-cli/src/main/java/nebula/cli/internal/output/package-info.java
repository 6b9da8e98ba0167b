/**
 * Prints results as tables, CSV, JSON and HTML pages. A view takes a finished result, and escapes
 * users' text for the format that it prints.
 */
package nebula.cli.internal.output;
