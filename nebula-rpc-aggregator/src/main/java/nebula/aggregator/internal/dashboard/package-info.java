/**
 * The operator's web page, and the JSON API that it draws on. It reads results from the engines,
 * and changes nothing.
 */
package nebula.aggregator.internal.dashboard;
