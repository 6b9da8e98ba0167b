/**
 * The commands for a first look at Nebula: the demo and tab completion. They need no file and no
 * running server.
 */
package nebula.cli.internal.newcomer;
