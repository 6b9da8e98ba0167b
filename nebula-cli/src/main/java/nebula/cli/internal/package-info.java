/**
 * The entry point of the {@code nebula} command, which maps failures to messages and exit statuses.
 * The subcommands are in packages named after who uses them.
 */
package nebula.cli.internal;
