/**
 * These are the commands for whoever operates a server: the daemons, and the tools for their
 * tokens, keys, dummies, epochs and checks. A daemon command checks its flags, starts one
 * composition from {@code nebula.servers.internal}, and serves until it is stopped.
 */
package nebula.cli.internal.operator;
