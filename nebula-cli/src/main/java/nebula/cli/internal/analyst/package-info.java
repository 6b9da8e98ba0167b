/**
 * The commands of someone who studies data. They read the histograms of an aggregator, or try
 * Nebula and other mechanisms on a file.
 */
package nebula.cli.internal.analyst;
