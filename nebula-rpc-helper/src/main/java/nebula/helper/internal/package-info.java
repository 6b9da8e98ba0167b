/**
 * The helper takes clients' sealed reports through an epoch, adds its noise, and delivers all of
 * them to the aggregator in a shuffled order. This package checks uploads and keeps each
 * collection's epochs to the clock. It never opens a report.
 */
package nebula.helper.internal;
