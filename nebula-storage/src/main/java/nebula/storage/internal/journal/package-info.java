/**
 * The journal, a file of checksummed frames in which many appends share one fsync. On opening it
 * drops a torn tail and refuses damage. It knows nothing of what the frames hold.
 */
package nebula.storage.internal.journal;
