/**
 * The tag index of one epoch, which groups reports, reveals a group at the threshold and counts its
 * value in a bin. It lives on the heap and knows nothing of files.
 */
package nebula.aggregator.internal.index;
