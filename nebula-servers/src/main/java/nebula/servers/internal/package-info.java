/**
 * This package holds the one composition of each server, which the daemons, the simulation and the
 * tests all start. Guice binds the group, HPKE, the clock, the random source and storage here, and
 * a caller overrides those that differ. The servers share their ports, watched collections,
 * background jobs and draining.
 */
package nebula.servers.internal;
