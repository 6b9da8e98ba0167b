/**
 * The operator's web page, and the JSON and CSV that it fetches. It reads snapshots from the
 * engines, and changes nothing.
 */
package nebula.aggregator.internal.dashboard;
