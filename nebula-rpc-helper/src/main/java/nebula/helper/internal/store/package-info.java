/**
 * The helper's files: for each epoch its uploads and its additions, and for each collection the
 * epochs that are over. An epoch's phase is the ending of its file's name, so a change of phase is
 * one rename and works on a full disk.
 */
package nebula.helper.internal.store;
